"""Run Dynare's own preprocessor, and compute what the MATLAB code that it writes would compute."""

import math
import re
import subprocess
from collections import defaultdict

from launching import system_tool
from mod_files import written
from scipy.optimize import fsolve
from scipy.stats import norm

FUNCTIONS = {**vars(math), "normcdf": norm.cdf, "normpdf": norm.pdf}
FUNCTIONS["sign"] = lambda x: int(x > 0) - int(x < 0)
ARRAY = r"(?:M_|oo_)\.(params|Sigma_e|steady_state|exo_steady_state)\(([\d, ]+)\)"


def preprocess(folder, text, *options):
    command = [system_tool("dynare-preprocessor"), written(folder, text).name, *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr + text


def as_python(code):
    """Dynare puts parentheses wherever the two languages would differ."""
    code = re.sub(ARRAY, r"\1_[\2]", re.sub(r"(?<=\d)d(?=-?\d)", "e", code))
    return code.replace("^", "**").replace("~=", "!=")


class Output:
    def __init__(self, folder, text):
        preprocess(folder, text, "notmpterms")
        self.folder = folder / "+model"
        self.driver = (self.folder / "driver.m").read_text()
        self.names = {
            kind: re.findall(rf"M_\.{kind}_names\(\d+\) = {{'(\w+)'}}", self.driver)
            for kind in ("endo", "exo", "param")
        }
        tags = re.findall(r"^\s*(\d+) , '(\w+)' , '(.*)' ;", self.driver, re.MULTILINE)
        self.tags = {(int(number), key): value for number, key, value in tags}
        self._run_driver()

    def residuals(self, kind):
        """The code of each equation's residual in the 'static' or the 'dynamic' model."""
        code, found = (self.folder / f"{kind}_resid.m").read_text(), []
        pattern = r"(?:lhs = (.*);\s*rhs = (.*);\s*)?residual\(\d+\) = (.*);"
        for left, right, whole in re.findall(pattern, code):
            found.append(as_python(f"({left}) - ({right})" if left else whole))
        return found

    def dated_variables(self):
        """The name and the lead of each y(k) in the dynamic model."""
        table = re.search(r"lead_lag_incidence = \[(.*?)\]", self.driver, re.DOTALL)[1]
        lag = int(re.search(r"M_\.maximum_endo_lag = (\d+)", self.driver)[1])
        rows = zip(self.names["endo"], table.strip("; \n").split(";"), strict=True)
        return {
            int(k): (name, date - lag) for name, row in rows for date, k in enumerate(row.split())
        }

    def _run_driver(self):
        arrays = ("params_", "Sigma_e_", "steady_state_", "exo_steady_state_")
        self.scope = scope = FUNCTIONS | {name: defaultdict(float) for name in arrays}
        for line in self.driver.partition("stoch_simul(")[0].splitlines():
            if line.startswith("M_.Sigma_e = zeros"):
                scope["Sigma_e_"].clear()
            elif line == "steady;":
                self._solve_static_model()
            elif re.match(rf"({ARRAY}|w\d) ?=", line):
                exec(as_python(line), scope)

    def _solve_static_model(self):
        scope, codes = self.scope, self.residuals("static")
        given = {"params": scope["params_"].get, "x": scope["exo_steady_state_"].__getitem__}

        def gaps(y):
            return [eval(code, FUNCTIONS | given | {"y": lambda k: y[k - 1]}) for code in codes]

        root = fsolve(gaps, [1.0] * len(codes), full_output=True)[0]
        assert max(map(abs, gaps(root))) < 1e-9
        scope["steady_state_"].update(enumerate(root.tolist(), 1))
