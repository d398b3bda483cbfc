"""Execute every notebook from top to bottom, and save it unless --check is given."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    os.environ["BAYESCIRC_QUIET"] = "1"
    folder = Path(__file__).parent
    for path in sorted(folder.glob("*.ipynb")):
        print(path.name, flush=True)
        notebook = nbformat.read(path, as_version=4)
        resources = {"metadata": {"path": str(folder)}}
        NotebookClient(notebook, timeout=900, record_timing=False, resources=resources).execute()
        if "--check" not in sys.argv:
            notebook.metadata["language_info"] = {"name": "python"}
            nbformat.write(notebook, path)
