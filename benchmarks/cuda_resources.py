"""Each CUDA kernel's registers, shared memory, spills and loads in flight. It needs no GPU.

It needs the packages nvidia-cuda-nvrtc, nvidia-cuda-nvrtc-cu12 and nvidia-cuda-nvdisasm.
"""

import ctypes
import re
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from wese_gpu.core.backends.cuda import source

ARCHITECTURES = ("sm_70", "sm_75", "sm_80", "sm_89", "sm_90", "sm_100", "sm_120")
_FIGURES = {
    "registers": r"(\d+) registers",
    "shared": r"(\d+) bytes smem",
    "spills": r"(\d+) bytes spill stores",
}


def _installed(package: str, pattern: str) -> list[Path]:
    files = metadata.files(package) or []
    return sorted(Path(str(file.locate())) for file in files if re.fullmatch(pattern, file.name))


def compiled(code: str, architecture: str) -> tuple[str, bytes]:
    """NVRTC's log and cubin, with the product's options and the one that CuPy adds."""
    package = "nvidia-cuda-nvrtc"
    if architecture == "sm_70":  # CUDA 13 dropped it
        package += "-cu12"
    libraries = _installed(package, r"libnvrtc(-builtins)?\.so\.[\d.]+")
    *_, nvrtc = (ctypes.CDLL(str(library)) for library in libraries)
    options = (*source.OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v")
    program = ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), code.encode(), b"wese.cu", 0, None, None)

    def fetch(what: str) -> Any:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        data = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, data)
        return data

    encoded = (ctypes.c_char_p * len(options))(*map(str.encode, options))
    if nvrtc.nvrtcCompileProgram(program, len(options), encoded):
        raise SyntaxError(fetch("ProgramLog").value.decode())
    found = fetch("ProgramLog").value.decode(), fetch("CUBIN").raw
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return found


def disassembly(cubin: bytes) -> dict[str, list[str]]:
    """Each kernel's instructions."""
    (tool,) = _installed("nvidia-cuda-nvdisasm", "nvdisasm")
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin)
        file.flush()
        text = subprocess.check_output([tool, "--print-code", file.name], text=True)
    parts = re.split(r"^\.text\.(\w+):", text, flags=re.MULTILINE)[1:]
    instructions = (re.findall(r"/\*[0-9a-f]+\*/\s+(.*?) ?;", body) for body in parts[1::2])
    return dict(zip(parts[::2], instructions, strict=True))


def load_batches(instructions: list[str]) -> list[int]:
    """In the order of the code: how many loads of doubles start before one of them is needed."""
    batches, flying = [], list[str]()
    for instruction in instructions:
        registers = re.findall(r"\bR\d+\b", instruction)
        operation = re.sub(r"^@\S+ ", "", instruction).split()[0]
        needed = registers if operation.startswith("ST") else registers[1:]
        # After a plain jump comes another branch, which reuses the registers.
        ends = operation.startswith("BAR") or instruction.startswith("BRA")
        if flying and (set(flying) & set(needed) or ends):
            batches.append(len(flying))
            flying = []
        if re.match(r"LDG.*\.64", operation):
            flying.append(registers[0])
    return batches


def resources(architecture: str, code: str | None = None) -> dict[str, dict[str, Any]]:
    """For each kernel, the figures of ``_FIGURES``; and where nvdisasm can read it, ``batches``
    and the number of ``tensor`` instructions.
    """
    if code is None:  # as the product compiles them
        each = (resources(architecture, source.program(file)) for file in source.files())
        return {name: figures for found in each for name, figures in found.items()}
    log, cubin = compiled(code, architecture)
    used: dict[str, dict[str, Any]] = {
        block.split("'")[0]: {
            key: sum(map(int, re.findall(pattern, block))) for key, pattern in _FIGURES.items()
        }
        for block in log.split("Compiling entry function '")[1:]
    }
    for name, instructions in disassembly(cubin).items() if architecture != "sm_70" else ():
        used[name]["batches"] = load_batches(instructions)
        used[name]["tensor"] = sum("DMMA" in instruction for instruction in instructions)
    return used


def main() -> None:
    """Print the table of docs/performance.md."""
    used = {architecture: resources(architecture) for architecture in ARCHITECTURES}
    rows = []
    for name in sorted(used["sm_80"]):
        # Where a kernel is not built, it is empty.
        registers, shared, spills = (
            [each[name][key] for each in used.values() if each[name]["registers"] > 8]
            for key in _FIGURES
        )
        span = f"{min(registers)} to {max(registers)}"
        rows.append(
            [
                f"`{name}`",
                span,
                f"{max(shared):,}",
                max(spills),
                max(used["sm_80"][name]["batches"]),
            ]
        )
    headings = [
        "Kernel",
        "Registers",
        "Shared bytes",
        "Spilled bytes",
        "Most loads in flight, sm_80",
    ]
    print_table(headings, rows)


if __name__ == "__main__":
    main()
