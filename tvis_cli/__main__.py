import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first, where any file could pass for a module. If this
    # package lies there, worker processes must still find it.
    if not sys.flags.safe_path and sys.path[:1] in ([os.getcwd()], [""]):
        folder = sys.path.pop(0)
        if os.path.dirname(os.path.dirname(os.path.abspath(__file__))) == os.getcwd():
            sys.path.append(folder)
    from tvis_cli.cli.main import main

    main()
