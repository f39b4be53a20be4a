"""`python starter.py MODULE ...` starts a node for the supervisor.

`python -m` would import from the working folder, and Python 3.10 cannot be told not to.
"""

import importlib
import signal
import sys

if __name__ == "__main__":
    # Until the node takes the signal over, it has nothing to lose and nothing to say.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Python has put this file's folder first, where its modules would shadow others.
    if not getattr(sys.flags, "safe_path", False):
        del sys.path[0]
    importlib.import_module(sys.argv.pop(1)).main()
