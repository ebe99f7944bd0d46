"""From BPEL files to the IR. `pipeline` shows the stages."""
