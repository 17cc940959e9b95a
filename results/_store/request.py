"""A file's request, in this release's terms and with its kernels where they are now."""

import json
from pathlib import Path
from typing import Any

import h5py

from swingby.astro._ephemerides.spice.files import digest_in_name
from swingby.astro._ephemerides.spice.moved import found_again
from swingby.problems._requests.migrations import migrated


def _digests(file: h5py.File, paths: list[str]) -> list[str]:
    """One for each kernel, or an empty text where the file does not tell."""
    if "kernel_digests" in file.attrs:
        return json.loads(file.attrs["kernel_digests"])
    # Older files have them only in the ephemeris's name, which cannot tell namesakes apart.
    names = [Path(path).name for path in paths]
    ephemeris = str(file.attrs["ephemeris"])
    return [digest_in_name(ephemeris, name) if names.count(name) == 1 else "" for name in names]


def stored_request(file: h5py.File) -> dict[str, Any]:
    request = migrated(json.loads(file.attrs["request"]), int(file.attrs["format_version"]))
    folder = Path(file.filename).resolve().parent
    if paths := request.get("kernel"):
        pairs = zip(paths, _digests(file, paths), strict=True)
        request["kernel"] = [found_again(p, digest, folder) if digest else p for p, digest in pairs]
    return request
