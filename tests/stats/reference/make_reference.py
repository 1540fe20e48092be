"""Write `mgcv.json`, the answers of R's mgcv and spc that `test_against_r.py` compares with.

Needs Rscript with mgcv, spc and jsonlite. Run: python -m tests.stats.reference.make_reference
"""

import json
import subprocess
import tempfile
from pathlib import Path

from benchmarks.r_peer import write_job
from spanwatch.stats import TrainingSettings, fit
from tests.stats.reference.cases import CASES, LIMITS

HERE = Path(__file__).parent


def main():
    reference = {"limits": [], "fits": {}}
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder) / "job.json", Path(folder) / "answer.json"
        for name, make in CASES.items():
            profiles = make()
            write_job(job, fit(profiles, TrainingSettings(method="paper")), profiles, limits=LIMITS)
            subprocess.run(["Rscript", HERE / "reference.R", job, answer], check=True)
            result = json.loads(answer.read_text())
            reference["fits"][name] = result.pop("fits")
            reference |= result
    (HERE / "mgcv.json").write_text(json.dumps(reference) + "\n")


if __name__ == "__main__":
    main()
