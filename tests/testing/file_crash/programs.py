"""What the tests of the file kit share."""

import os


def contents(folder):
    return {
        str(path.relative_to(folder)): (
            f"-> {path.readlink()}" if path.is_symlink() else path.is_dir() or path.read_bytes()
        )
        for path in folder.rglob("*")
    }


def sync(path, how=os.fsync):
    file = os.open(path, os.O_RDONLY)
    how(file)
    os.close(file)


def replace(folder, data=b"green", sync_file=True, sync_folder=True):
    (folder / "new").write_bytes(data)
    if sync_file:
        sync(folder / "new")
    (folder / "new").replace(folder / "settings")
    if sync_folder:
        sync(folder)
    print("saved")
