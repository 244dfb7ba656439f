"""`python -m n1services.cli.warm_up` compiles the kernels that are not yet on disk, and shows its progress."""

from n1engine import warm_up
from n1services.cli.progress import progress_display

if __name__ == "__main__":
    with progress_display() as display:
        warm_up(display.show_compiling, "ac")
