"""Where a sweep's shards go, and joining them or any other output folders."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from riskpit_cli.config import Config
from riskpit_cli.runs.fingerprint import differences, digest
from riskpit_cli.runs.specs import RECIPE
from riskpit_cli.solvers.pit import Pit, merged_warnings
from riskpit_cli.store.collection import Collection
from riskpit_cli.store.folder import SHARDS, Results, read_results
from riskpit_cli.support.errors import InputError, Problems, listing
from riskpit_cli.support.monitor import Monitor

Parts = Mapping[Path, Results]


def shard_folder(config: Config, index: int, count: int) -> Path:
    """Each sweep has a name of its own, so that the shards of several can share an output folder."""
    sweep = digest([section.model_dump(exclude_defaults=True) for section in (config.sweep, config.risk)])[:8]
    return config.output / SHARDS / f"{sweep}-{index}-of-{count}"


def merge(folders: Sequence[Path], output: Path, overwrite: bool, partial: bool, monitor: Monitor) -> Results:
    """Add the parts' pits to `output`, and return them. With `partial`, what is missing is only a warning."""
    parts = _read_parts(folders, output)
    _require_same_inputs(parts)
    gaps = [*_missing_shards(parts), *_unfinished(parts)]
    if gaps and not partial:
        raise InputError(*(f"{gap}, or pass --partial to merge what there is." for gap in gaps))
    for gap in gaps:
        monitor.warn(f"{gap}.")
    header = {key: value for key, value in next(iter(parts.values())).header.items() if key != "shard"}
    header["config"] = header["config"] | {"output": str(output.resolve())}
    collection, labels = Collection[Pit](output, header, overwrite, monitor), []
    for part in parts.values():
        collection.header["auto_alphas"] |= part.header.get("auto_alphas", {})
        labels += [*part.header.get("shard", {}).get("sweep", ()), *(pit.label for pit in part.pits), *part.unfinished]
    labels = list(dict.fromkeys(labels))
    collection.expect(labels)
    pits = _best_pits(parts, monitor)
    for pit in pits.values():
        collection.add(pit)
    collection.save()
    results = Results(collection.header, [collection.plans[label] for label in labels if label in pits])
    for warning in merged_warnings(results.pits):
        monitor.warn(warning)
    return results


def _read_parts(folders: Sequence[Path], output: Path) -> Parts:
    """A folder stands for its shards and its own pits. The output's own pits count only if it has no shards."""
    problems, parts = Problems(), dict[Path, tuple[Path, Results]]()
    for folder in folders:
        places = sorted(folder.glob(f"{SHARDS}/*-of-*"), key=lambda path: (len(path.name), path.name))
        if not places or folder.resolve() != output.resolve():
            places.append(folder)
        with problems.collecting():
            found = {place: results for place in places if (results := read_results(place))}
            if not found:
                fault = "holds no pits and no shards" if folder.is_dir() else "no such folder"
                raise InputError(f"{folder}: {fault}. Name the output folder of a `riskpit sweep --shard I/N`.")
            parts |= {place.resolve(): (place, results) for place, results in found.items()}
    problems.raise_if_any()
    return dict(parts.values())


def _require_same_inputs(parts: Parts) -> None:
    problems, (first, *_) = Problems(), parts
    for place, part in parts.items():
        if changed := differences(parts[first].header["checksums"], part.header["checksums"]):
            problems.add(
                f"{place}: made from different inputs than {first} (changed: {changed}). "
                "Run the older of the two again with --overwrite, or remove it."
            )
    for shards in _sweeps(parts):
        (first, *_) = shards
        for place, part in shards.items():
            if changed := differences(_solver(shards[first]), _solver(part)):
                problems.add(
                    f"{place}: solved with different settings than {first} (changed: {changed}). "
                    "Run the older of the two again."
                )
    problems.raise_if_any()


def _solver(part: Results) -> dict[str, str]:
    """One shard may be given more time than the others."""
    config = part.header["config"]
    settings = config["solver"] | {"time_limit": None, "nested": config["sweep"]["nested"]}
    return settings | {"riskpit": part.header["versions"]["riskpit"]}


def _sweeps(parts: Parts) -> list[Parts]:
    """The shards, by the sweep that they belong to."""
    sweeps: dict[str, dict[Path, Results]] = {}
    for place, part in parts.items():
        if shard := part.header.get("shard"):
            sweeps.setdefault(digest([shard["sweep"], shard["count"]]), {})[place] = part
    return list(sweeps.values())


def _missing_shards(parts: Parts) -> Iterator[str]:
    """A sweep that was dealt out twice, in different numbers of shards, needs to be whole only once."""
    held = {pit.label for part in parts.values() for pit in part.pits}
    for shards in _sweeps(parts):
        (first, *_), found = shards, [part.header["shard"] for part in shards.values()]
        count, present = found[0]["count"], {shard["index"] for shard in found}
        absent = [f"{index}/{count}" for index in range(1, count + 1) if index not in present]
        if absent and (lacking := [label for label in found[0]["sweep"] if label not in held]):
            yield (
                f"{first}: its sweep is missing {'shards' if absent[1:] else 'shard'} {listing(absent, 100)}, "
                f"and so lacks {listing(lacking)}. "
                f"Run `riskpit sweep` with --shard {absent[0]}{' and the others' if absent[1:] else ''}"
            )


def _unfinished(parts: Parts) -> Iterator[str]:
    finished = {pit.label for part in parts.values() for pit in part.pits if pit.label not in part.unfinished}
    for place, part in parts.items():
        if labels := [label for label in part.unfinished if label not in finished]:
            shard = part.header.get("shard")
            name = f"shard {shard['index']}/{shard['count']}" if shard else "its run"
            yield f"{place}: {name} is unfinished: {listing(labels)}. Let it finish or run it again"


def _best_pits(parts: Parts, monitor: Monitor) -> dict[str, Pit]:
    """Of pits with one label, the finished one with the highest objective."""
    rivals: dict[str, list[tuple[Path, Pit]]] = {}
    for place, part in parts.items():
        for pit in part.pits:
            rivals.setdefault(pit.label, []).append((place, pit))
    best = {}
    for label, found in rivals.items():
        finished = [(place, pit) for place, pit in found if pit.status != "interrupted"]
        if len({digest(pit.details.get(RECIPE, {}).get("inside")) for _, pit in finished}) > 1:
            raise InputError(
                f"{listing([place for place, _ in finished])}: each holds {label}, but nested differently. "
                "Merge only one of them."
            )
        place, best[label] = max(finished or found, key=lambda rival: (rival[1].objective, -rival[1].gap))
        if len({pit.packed for _, pit in finished}) > 1:
            monitor.warn(f"{label}: the parts hold different pits of this name. The best, from {place}, is taken.")
    return best
