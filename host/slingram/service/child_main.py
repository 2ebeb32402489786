"""How a child process starts. It watches for the service's end first, since its imports can take seconds."""

import sys
from importlib import import_module

from slingram.service.child import Parent

if __name__ == "__main__":
    _parent = Parent(niceness=int(sys.argv[1]))
    import_module(sys.argv[2]).main(_parent)
