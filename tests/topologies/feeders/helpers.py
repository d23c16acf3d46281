import tempfile
from pathlib import Path

import yaml

from hertzmesh.cli.commands.user_files import import_model as command


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


class Imported:
    """What `hertzmesh import` writes for a source, read back as plain YAML."""

    def __init__(self, source, fault=None, **options):
        self.path = Path(tempfile.mkdtemp(dir=".")) / "imported.yaml"
        command(str(source), self.path, [fault] if fault else None, **options)
        text = self.path.read_text(encoding="utf-8")
        self.data = yaml.safe_load(text)
        self.nodes = {str(node): facts for node, facts in self.data["nodes"].items()}
        self.links = sorted("-".join(sorted(map(str, ends))) for ends in self.data.get("links", []))
        self.notes = " ".join(line[1:].strip() for line in text.splitlines() if line[0] == "#")

    def sag(self, node):
        (sag,) = self.nodes[node]["sags"]
        return sag
