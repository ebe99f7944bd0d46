"""The sizes of the models in a compositional proof, beside that of the whole composition.

A shop orders from a supplier, at 0.9. Then each works through N parallel branches, and the supplier fails at 0.05.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import bpelc

PROPERTY = "P>=0.955 [ G !faulted(outOfStock) ]"
SETTINGS = 'processes = ["Shop.bpel", "Supplier.bpel"]\n[probability]\nOrders = 0.9\nFails = 0.05\n'


def process(name: str, links: str, body: str) -> str:
    return f"""<process name="{name}" targetNamespace="urn:{name}" xmlns:t="urn:benchmark"
  xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable">
<partnerLinks>{links}<partnerLink name="log" partnerLinkType="t:Logging" partnerRole="log"/></partnerLinks>
<sequence>{body}</sequence></process>"""


def write_family(folder: Path, width: int) -> Path:
    note = '<invoke partnerLink="log" operation="note"/>'  # A reduction would fuse steps that send nothing.
    work = f"<flow>{f'<sequence>{note}{note}</sequence>' * width}</flow>"
    shop = process(
        "Shop",
        '<partnerLink name="client" partnerLinkType="t:Buying" myRole="shop"/>'
        '<partnerLink name="supplier" partnerLinkType="t:Supplying" partnerRole="supplier"/>',
        '<receive partnerLink="client" operation="buy" createInstance="yes"/>'
        f'<if name="Orders"><condition>true()</condition><invoke partnerLink="supplier" operation="order"/></if>{work}',
    )
    supplier = process(
        "Supplier",
        '<partnerLink name="shop" partnerLinkType="t:Supplying" myRole="supplier"/>',
        f'<receive partnerLink="shop" operation="order" createInstance="yes"/>{work}'
        '<if name="Fails"><condition>true()</condition><throw faultName="t:outOfStock"/></if>',
    )
    for name, text in (("Shop.bpel", shop), ("Supplier.bpel", supplier), ("family.toml", SETTINGS)):
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "family.toml"


def main(widths: list[int]) -> None:
    print("| N | Whole: states | seconds | Compositional: largest model | seconds | Ratio of states |")
    print("|---|---|---|---|---|---|")
    for width in widths:
        with TemporaryDirectory() as folder:
            model = bpelc.load(write_family(Path(folder), width))
            whole, parts = (
                bpelc.verify(model, pctl=[PROPERTY], compositional=each)[PROPERTY] for each in (False, True)
            )
        if {whole.verdict, parts.verdict} != {"holds"} or not (whole.states and parts.states):
            sys.exit(f"N = {width}: {whole.reason or parts.reason}")
        sizes = f"{whole.states:,} | {whole.seconds:.1f} | {parts.states:,} | {parts.seconds:.1f}"
        print(f"| {width} | {sizes} | {whole.states / parts.states:.0f} |", flush=True)
    print(f"\nby {whole.engine}")


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [1, 2, 3, 4, 5])
