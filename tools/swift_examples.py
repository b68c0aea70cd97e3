#!/usr/bin/env python3
"""Pass every run file among SWIFT's examples through `apus check --config-only`.

The flags come from the example's scripts. The models come from the configure options that it mentions, or
else from its sections. Nothing of the examples is executed. The exit status is 0 if each file is accepted, or
refused with the name of physics that Apus lacks or of a key for which SWIFT refuses it too.
"""

import argparse
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUNDLES = ["eagle", "flamingo", "gear", "agora", "quick-lyman-alpha"]
LONG_FLAGS = [
    *BUNDLES,
    *("hydro", "self-gravity", "external-gravity", "cosmology", "stars", "sinks", "cooling", "temperature"),
    *("star-formation", "feedback", "black-holes", "radiation", "limiter", "sync", "fof", "power"),
    *("lightcone", "line-of-sight", "velociraptor", "csds"),
]
FLAG = re.compile(rf"(?<![\w-])(?:--(?:{'|'.join(LONG_FLAGS)})|-[sGgcSCFbB])(?![\w=-])")
# Some examples are older than SWIFT's own rules.
STALE = re.compile(
    r"`(Cosmology:Omega_m` is ambiguous|(Gravity:MAC|InitialConditions:periodic)` is required)"
)
# A configure option, and the words for its value.
OPTIONS = {
    "hydro": "--model=hydro={}",
    "equation-of-state": "--model=eos={}",
    "ext-potential": "--model=potential={}",
    "forcing": "--model=forcing={}",
    "spmhd": "--model=spmhd={}",
    "kernel": "--kernel={}",
    "adiabatic-index": "--gamma={}",
}
SUBGRID = "--cooling -C --star-formation -F --feedback -b --black-holes -B"
# For each kind: the flags that need it, and the model that a section stands for. The first wins.
MODELS_OF_SECTIONS: dict[str, tuple[str, dict[str, str]]] = {
    "potential": (
        "--external-gravity -g",
        {
            "MWPotential2014Potential": "MWPotential2014",
            "NFW_MNPotential": "nfw-mn",
            "NFWPotential": "nfw",
            "HernquistPotential": "hernquist",
            "IsothermalPotential": "isothermal",
            "DiscPatchPotential": "disc-patch",
            "SineWavePotential": "sine-wave",
            "PointMassPotential": "point-mass",
            "ConstantPotential": "constant",
            "TimeIntegration": "none",
        },
    ),
    "chemistry": (SUBGRID, {"AGORAChemistry": "agora", "EAGLEChemistry": "eagle", "GEARChemistry": "gear"}),
    "floor": (SUBGRID, {"EAGLEEntropyFloor": "eagle", "QLAEntropyFloor": "qla"}),
    "pressure-floor": (SUBGRID, {"GEARPressureFloor": "gear"}),
    "cooling": (
        "--cooling -C",
        {
            "PS2020Cooling": "ps2020",
            "EAGLECooling": "eagle",
            "GrackleCooling": "grackle",
            "QLACooling": "qla",
            "LambdaCooling": "const-lambda",
            "ConstCooling": "const-du",
        },
    ),
    "star-formation": (
        "--star-formation -F",
        {"EAGLEStarFormation": "eagle", "GEARStarFormation": "gear", "QLAStarFormation": "qla"},
    ),
    "feedback": (
        "--feedback -b",
        {"EAGLEFeedback": "eagle-thermal", "GEARFeedback": "gear", "AGORAFeedback": "agora"},
    ),
    "black-holes": ("--black-holes -B", {"SPINJETAGN": "spin-jet", "EAGLEAGN": "eagle"}),
}


def read(path: Path) -> str:
    return path.read_text(errors="replace")


def has_section(text: str, name: str) -> bool:
    return re.search(rf"^\s*{name}\s*:", text, re.MULTILINE) is not None


def commands(script: Path) -> list[str]:
    """The lines that start SWIFT, with the script's plain variables filled in."""
    text = re.sub(r"^\s*#.*\n", "", read(script), flags=re.MULTILINE).replace("\\\n", " ")
    for name, value in re.findall(r"^\s*(\w+)=[\"']([^\"'\n]*)[\"']", text, re.MULTILINE):
        text = re.sub(rf"\$\{{?{name}\b\}}?", value.replace("\\", ""), text)
    starts = re.compile(r"(swift(_mpi)?|\$cmd)\s")
    return [line[found.end() :] for line in text.splitlines() if (found := starts.search(line))]


def flags_of(file: Path) -> list[str]:
    """From the scripts beside the file, or else from its sections."""
    scripts = sorted([*file.parent.glob("*.sh"), *file.parent.glob("README*")])
    scripts.sort(key=lambda script: script.name != "run.sh")
    lines = [line for script in scripts for line in commands(script) if FLAG.search(line)]
    if lines := [line for line in lines if file.name in line] or lines:
        return FLAG.findall(lines[0].split("|")[0])
    by_section = {"SPH": "--hydro", "Gravity": "--self-gravity", "Cosmology": "--cosmology"}
    by_section |= {"GEARRT": "--radiation", "SPHM1RT": "--radiation", r"\w+Potential": "--external-gravity"}
    by_section |= {"EAGLEAGN": "--eagle"}
    return sorted({flag for section, flag in by_section.items() if has_section(read(file), section)})


def models_of(file: Path, flags: list[str]) -> list[str]:
    """What stands for the options of SWIFT's build."""
    text = read(file)
    around = [*sorted(file.parent.glob("README*")), *sorted(file.parent.glob("*.sh"))]
    # A folder with a run of radiative transfer describes that run's build.
    mentions = text + "".join(note for note in map(read, around) if "--with-rt=" not in note)
    words = []
    for option, form in OPTIONS.items():
        words += [form.format(value) for value in re.findall(rf"--with-{option}=([\w/-]+)", mentions)[:1]]
    if re.search(r"^\s*planetary_use_", text, re.MULTILINE):
        words = ["--model=hydro=planetary", *words]  # A later choice of scheme wins.
    has_bundle = any(f"--{bundle}" in flags for bundle in BUNDLES)
    for kind, (needed, models) in MODELS_OF_SECTIONS.items():
        is_open = not any(word.startswith(f"--model={kind}=") for word in words)
        if is_open and set(needed.split()) & set(flags) and (kind == "potential" or not has_bundle):
            names = [name for section, name in models.items() if has_section(text, section)]
            words += [f"--model={kind}={name}" for name in names[:1]]
    return words


def check(apus: Path, file: Path, more: list[str]) -> tuple[str, list[str], list[str]]:
    """The verdict, the words after `check`, and the warnings and the error."""
    flags = flags_of(file)
    words = [*flags, *models_of(file, flags), file.name]
    command = [str(apus), "check", "--config-only", *more, *words]
    done = subprocess.run(command, cwd=file.parent, capture_output=True, text=True, check=False)
    messages = done.stderr.splitlines()
    lacking = re.search(r"(?:asks|is) for (.*?), which Apus lacks", messages[-1] if messages else "")
    if done.returncode == 0:
        return "accepted", words, messages
    if done.returncode == 1 and STALE.search(done.stderr):
        return "refused for a key, as by SWIFT", words, messages
    return f"lacks {lacking[1]}" if lacking and done.returncode == 1 else "FAILS", words, messages


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the `examples` folder of SWIFT's source")
    parser.add_argument("--apus", type=Path, default=ROOT / "target/release/apus")
    parser.add_argument("--plugin-path", type=Path, action="append", default=[], help="passed on to apus")
    parser.add_argument("--verbose", action="store_true", help="show every file, with its warnings")
    options = parser.parse_args()
    files = [file for file in sorted(options.folder.rglob("*.yml")) if has_section(read(file), "dt_max")]
    if not files or not options.apus.is_file():
        sys.exit(f"{options.folder} must hold SWIFT's run files, and {options.apus} must be built")
    more = [f"--plugin-path={path.resolve()}" for path in options.plugin_path]
    verdicts: Counter[str] = Counter()
    for file in files:
        verdict, words, messages = check(options.apus.resolve(), file, more)
        verdicts[verdict] += 1
        if options.verbose or verdict == "FAILS":
            print(f"{file.relative_to(options.folder)}: {verdict}: {' '.join(words)}")
            print("".join(f"    {line}\n" for line in messages[0 if options.verbose else -1 :]), end="")
    for verdict, count in verdicts.most_common():
        print(f"{count:4} {verdict}")
    return 1 if verdicts["FAILS"] else 0


if __name__ == "__main__":
    sys.exit(main())
