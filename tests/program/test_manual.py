"""The manual's commands run, its links lead somewhere, and the code is layered as it says."""

import os
import re
import subprocess

from common import MPIEXEC, ROOT, TNN, Case


class Manual(Case):
    def run_page(self, page):
        """A yaml block that starts with `# NAME` is saved under that name, and every sh block is run."""
        tools = self.folder / "tools"
        tools.mkdir()
        (self.folder / "inputs").symlink_to(ROOT / "inputs")
        for name, target in (
            ("run", TNN),
            ("tnn", TNN),
            ("tnn-plot", ROOT / "tools/tnn-plot"),
            ("test", "/bin/true"),
        ):
            (tools / name).symlink_to(target)
        environment = os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}
        output = ""
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M):
            if language == "yaml" and block.startswith("# "):
                self.write(block, block.split()[1])
            elif language == "sh":
                done = subprocess.run(
                    ["bash", "-e", "-c", block.replace("mpirun", MPIEXEC)],
                    cwd=self.folder,
                    env=environment,
                    capture_output=True,
                    text=True,
                )
                self.assertEqual(done.returncode, 0, block + done.stderr)
                output += done.stdout
        return output

    def test_readme(self):
        self.assertRegex(self.run_page("README.md"), "status +converged")

    def test_tutorial(self):
        self.assertRegex(self.run_page("docs/tutorial.md"), "(?s)converged.*u,du1.*interrupted.*finished")

    def test_links(self):
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
            for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
                self.assertTrue((page.parent / target).exists(), f"{page.name}: {target}")

    def test_folders_depend_in_one_direction(self):
        order = re.findall(r"^\| `src/(\w+)/`", (ROOT / "docs/architecture.md").read_text(), re.M)
        self.assertEqual(sorted(order), sorted(path.name for path in (ROOT / "src").iterdir()))
        for n, folder in enumerate(order):
            allowed = {"cli", "tnn"} if folder == "cli" else {*order[: n + 1], *["tnn"] * (folder == "api")}
            for source in (ROOT / "src" / folder).iterdir():
                self.assertLessEqual(
                    set(re.findall(r'#include "(\w+)/', source.read_text())), allowed, source
                )
