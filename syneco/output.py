"""A command's --out folder: checked before the work, and written after it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.findings.findings import Findings
    from scenarios import Scenario


class Output:
    """`files` are those that the command may write. `request` is all else that its results depend on."""

    def __init__(
        self,
        folder: Path | None,
        overwrite: bool,
        files: tuple[str, ...],
        scenario: "Scenario | None",
        *request: Any,
    ) -> None:
        from scenarios import to_toml
        from scenarios.files.result_files import ResultFolder, checksum

        self.folder, self.overwrite, self._maker = folder, overwrite, files[0]
        self.request = checksum(repr((scenario and to_toml(scenario), request)).encode())
        if folder:
            ResultFolder(folder).check_ahead(files, self.request, overwrite=overwrite)

    def write(self, findings: "Findings") -> None:
        if self.folder:
            from analysis.reports.saving import as_files
            from scenarios.files.result_files import ResultFolder

            files = as_files(findings.files())
            ResultFolder(self.folder).write(
                files, overwrite=self.overwrite, maker=self._maker, request=self.request
            )
