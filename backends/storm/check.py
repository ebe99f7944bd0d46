"""Checks a PRISM model with Storm. This standalone script imports nothing of bpelc, and bpelc never imports it.

    python check.py exact|approximate|graph BYTES MODEL PROPERTIES [TRANSITIONS LABELS]

It prints the number of states and an answer for each property. The last two files get the state graph, in the
format of PRISM's export.
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import stormpy


def limit_memory(size: int) -> None:
    """Limits the address space to `size` bytes more than the loaded libraries take."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + size, used + size))


def export(model: Any, transitions: str, labels: str) -> None:
    """Writes the state graph to two files, in the format of PRISM's export."""
    actions = {
        row: name for name in model.choice_labeling.get_labels() for row in model.choice_labeling.get_choices(name)
    }
    matrix, starts, lines = model.transition_matrix, model.nondeterministic_choice_indices, list[str]()
    for state in range(model.nr_states):
        for choice, row in enumerate(range(starts[state], starts[state + 1])):
            action = actions.get(row, "")
            lines += (f"{state} {choice} {each.column} {each.value} {action}\n" for each in matrix.get_row(row))
    Path(transitions).write_text(f"{model.nr_states} {model.nr_choices} {len(lines)}\n{''.join(lines)}")
    names = sorted(model.labeling.get_labels())
    legend = " ".join(f'{number}="{name}"' for number, name in enumerate(names))
    marks = (f"{state}: {n}\n" for n, name in enumerate(names) for state in model.labeling.get_states(name))
    Path(labels).write_text(f"{legend}\n{''.join(marks)}")


def main(mode: str, memory: str, model_file: str, properties: str, *graph: str) -> None:
    limit_memory(int(memory))
    sys.set_int_max_str_digits(0)  # An exact answer can have any number of digits.
    program = stormpy.parse_prism_program(model_file)
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels(bool(graph))
    options.set_exploration_checks()  # Or else a value out of range passes in silence.
    # Even a bound of 0 needs exact numbers: in floating point, tiny probabilities do not add up to 1.
    model = stormpy.build_model[float if mode == "approximate" else stormpy.Rational](program, options=options)
    print("states", model.nr_states, flush=True)
    for line in Path(properties).read_text().splitlines():
        result = stormpy.model_checking(model, stormpy.parse_property(line.rstrip(";"), program))
        answer = result[model.initial_states[0]]
        print("answer", getattr(answer, "value", answer), flush=True)
    if graph:
        export(model, *graph)


if __name__ == "__main__":
    main(*sys.argv[1:])
