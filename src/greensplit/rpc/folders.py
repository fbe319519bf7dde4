"""A task's output folder as one artifact: a zip file."""

import zipfile
from pathlib import Path

from greensplit.errors import GreensplitError
from greensplit.files.output_folder import RECEIPT

MAX_FOLDER_BYTES = 2**31


def pack_folder(folder: Path, file: Path) -> None:
    """The same files give the same bytes, so a repeated call stores nothing new."""
    with zipfile.ZipFile(file, "w") as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and path.name != RECEIPT:
                entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)


def unpack_folder(file: Path, folder: Path) -> None:
    """zipfile writes plain files only, and none outside `folder`."""
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FOLDER_BYTES:
                raise GreensplitError("The server's result is over 2 GiB. Run the command without --server.")
            archive.extractall(folder)
    except zipfile.BadZipFile as error:
        raise GreensplitError(f"The server's result is damaged ({error}). Run the command again.") from None
