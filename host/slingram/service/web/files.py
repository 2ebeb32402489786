"""Files in and out: those dropped on the page, results, and a copy of the recording."""

import asyncio
import re
import secrets
import shutil
import sqlite3
import zipfile
from collections.abc import AsyncIterator, Callable
from contextlib import closing
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse

from slingram.errors import InputError
from slingram.survey.recording_file import snapshot

LARGEST_UPLOAD = 256 << 20  # bytes
MOST_UPLOADS = 100  # kept for a further try; then the oldest goes

_RESERVE = 256 << 20  # bytes of the disk that only the recording may use
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
# A report holds users' text, so it is shown as a stranger to the page.
_SANDBOX = {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'none'"
}


def plain_name(name: str) -> str:
    """A file name that is safe on every system. Readers take hints from names, so the rest stays."""
    name = _NOT_IN_A_NAME.sub("_", re.split(r"[/\\]", name)[-1]).strip(" .")
    name = name.encode(errors="replace")[-150:].decode(errors="ignore") or "survey"
    return f"_{name}" if _DEVICE.match(name) else name


def result_file(path: Path) -> FileResponse:
    """The report to look at, and any other file to save."""
    if not path.is_file():
        raise HTTPException(404, "that file has been removed")
    return FileResponse(path, headers=_SANDBOX, filename=None if path.suffix == ".html" else path.name)


class Scratch:
    """A folder for files that last no longer than the service."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._uploads: dict[str, Path] = {}
        self._packing = asyncio.Lock()
        self.clear()

    def clear(self) -> None:
        """Remove it all."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _room(self, size: int) -> None:
        if shutil.disk_usage(self._folder).free < size + _RESERVE:
            raise HTTPException(507, "the disk is nearly full, and the recording needs what is left")

    def _new(self, name: str) -> Path:
        folder = self._folder / secrets.token_hex(8)
        folder.mkdir(parents=True)
        return folder / name

    async def take(self, name: str, body: AsyncIterator[bytes]) -> str:
        """Keep an upload, and return its id."""
        path = self._new(plain_name(name))
        try:
            with path.open("wb") as file:
                async for chunk in body:
                    self._room(2 * len(chunk))
                    await asyncio.to_thread(file.write, chunk)
        except BaseException:
            shutil.rmtree(path.parent, ignore_errors=True)
            raise
        self._uploads[path.parent.name] = path
        if len(self._uploads) > MOST_UPLOADS:
            shutil.rmtree(self._uploads.pop(next(iter(self._uploads))).parent, ignore_errors=True)
        return path.parent.name

    def upload(self, identifier: object) -> Path:
        """Where an upload is."""
        if not isinstance(identifier, str) or identifier not in self._uploads:
            raise InputError("the service no longer has that file; drop it again")
        return self._uploads[identifier]

    async def archive(self, files: list[Path], name: str) -> FileResponse:
        """The files as one ZIP."""

        def pack(target: Path) -> None:
            with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
                for file in files:
                    archive.write(file, f"{name}/{file.name}")

        return await self._made(f"{name}.zip", files, pack)

    async def copy_of(self, recording: Path) -> FileResponse:
        """The recording as it is now, in one file."""

        def copy(target: Path) -> None:
            with snapshot(recording) as source, closing(sqlite3.connect(target)) as database:
                source.backup(database)

        return await self._made(recording.name, [recording], copy)

    async def _made(self, name: str, sources: list[Path], make: Callable[[Path], None]) -> FileResponse:
        async with self._packing:
            path = self._new(name)
            remove = BackgroundTask(shutil.rmtree, path.parent, ignore_errors=True)
            try:
                self._room(sum(source.stat().st_size for source in sources))
                await asyncio.to_thread(make, path)
            except Exception:
                await remove()
                raise
        return FileResponse(path, filename=name, background=remove)
