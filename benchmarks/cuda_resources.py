"""Each CUDA kernel's registers, shared memory and spills, from NVRTC. It needs no GPU."""

import re

from wese_gpu.backends.cuda import source
from wese_gpu.backends.cuda.device import load_cupy

ARCHITECTURES = ("sm_75", "sm_80", "sm_90")
_FIGURES = {
    "registers": r"(\d+) registers",
    "shared": r"(\d+) bytes smem",
    "spills": r"(\d+) bytes spill stores",
}


def resources(architecture: str) -> dict[str, dict[str, int]]:
    """Compile with the product's options, and the one that CuPy adds."""
    nvrtc = load_cupy().cuda.nvrtc
    program = nvrtc.createProgram(source.program(), "wese.cu", (), ())
    try:
        extra = ("-ftz=true", f"-arch={architecture}", "--ptxas-options=-v")
        nvrtc.compileProgram(program, source.OPTIONS + extra)
    except nvrtc.NVRTCError as error:
        raise SyntaxError(nvrtc.getProgramLog(program)) from error
    log = nvrtc.getProgramLog(program)
    nvrtc.destroyProgram(program)
    return {
        block.split("'")[0]: {
            key: sum(map(int, re.findall(pattern, block))) for key, pattern in _FIGURES.items()
        }
        for block in log.split("Compiling entry function '")[1:]
    }


def main() -> None:
    """Print a Markdown table."""
    used = [resources(architecture) for architecture in ARCHITECTURES]
    print(
        f"| Kernel | Registers ({', '.join(ARCHITECTURES)}) | Shared bytes | Spilled bytes "
        "|\n|---|---|---|---|"
    )
    for name in sorted(used[0]):
        registers = ", ".join(str(each[name]["registers"]) for each in used)
        shared, spills = (max(each[name][key] for each in used) for key in ("shared", "spills"))
        print(f"| `{name}` | {registers} | {shared:,} | {spills} |")


if __name__ == "__main__":
    main()
