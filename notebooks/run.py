"""Execute the named notebooks, or all of them, and save each unless --check is given."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    os.environ["BAYESCIRC_QUIET"] = "1"
    folder = Path(__file__).parent
    named = [Path(word) for word in sys.argv[1:] if word != "--check"]
    for path in named or sorted(folder.glob("*.ipynb")):
        print(path.name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        resources = {"metadata": {"path": str(folder)}}
        NotebookClient(notebook, timeout=900, record_timing=False, resources=resources).execute()
        if "--check" not in sys.argv:
            notebook.metadata["language_info"] = {"name": "python"}
            nbformat.write(notebook, path)
