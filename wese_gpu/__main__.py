"""``python -m wese_gpu`` is the ``wese`` command."""

from wese_gpu.cli import main

if __name__ == "__main__":
    main()
