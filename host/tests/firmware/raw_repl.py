"""A board for mpremote: MicroPython's raw REPL on standard input and output, with littlefs as its root."""

import io
import os
import sys

import vfs


class Flash:
    def __init__(self):
        self.data = bytearray(256 * 4096)

    def readblocks(self, block, buffer, offset=0):
        buffer[:] = self.data[block * 4096 + offset : block * 4096 + offset + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        self.data[block * 4096 + offset : block * 4096 + offset + len(buffer)] = buffer

    def ioctl(self, operation, _):
        return {4: 256, 5: 4096}.get(operation, 0)


def files(folder=""):
    for name, kind, *_ in os.ilistdir(folder or "/"):
        if kind == 0x4000:
            yield from files(folder + "/" + name)
        else:
            yield (folder + "/" + name)[1:]


class Machine:
    """A reset reports every file's size on standard error, and ends the run."""

    def reset(self):
        print({name: os.stat(name)[6] for name in files()}, file=sys.stderr)
        sys.exit()


flash = Flash()
vfs.VfsLfs2.mkfs(flash)
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(flash), "/")
for folder in ("log", "meter"):
    os.mkdir(folder)
for name in ("log/1", "calibration.json", "main.py", "meter/app.py"):
    with open(name, "w") as file:
        file.write("old")
sys.modules["machine"] = Machine()

BANNER = "raw REPL; CTRL-B to exit\r\n>"
text, scope = b"", {}
while True:
    byte = sys.stdin.buffer.read(1)
    if byte == b"\x01":  # also where raw paste is asked for, as on a board without it
        text = b""
        sys.stdout.write(BANNER)
    elif byte == b"\x04" and not text:
        sys.stdout.write("OK\r\nMPY: soft reboot\r\n" + BANNER)
    elif byte == b"\x04":
        sys.stdout.write("OK")
        complaint = io.StringIO()
        try:
            exec(text.decode(), scope)
        except Exception as error:
            sys.print_exception(error, complaint)
        text = b""
        sys.stdout.write("\x04" + complaint.getvalue() + "\x04>")
    else:
        text = b"" if byte == b"\x03" else text + byte
