"""One closed country by dolo. Argument: warm repeats; with 0, it solves once and no more."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from dolo import improved_time_iteration, yaml_import


def euler_error(model, rule):
    """The largest off the grid, as a share of consumption."""
    chain, parameters = model.exogenous, model.calibration["parameters"]
    ahead, conditions = model.functions["transition"], model.functions["arbitrage"]
    eta, sigma = model.calibration["eta"], model.calibration["sigma"]
    k, errors = np.linspace(8, 18, 1001)[:, None], []
    for today, shock in enumerate(chain.values):
        x, miss = rule.eval_is(today, k), 0.0
        for tomorrow, next_shock in enumerate(chain.values):
            k_next = ahead(shock, k, x, next_shock, parameters)
            x_next = rule.eval_is(tomorrow, k_next)
            residuals = conditions(shock, k, x, next_shock, k_next, x_next, parameters)
            miss = miss + chain.transitions[today, tomorrow] * residuals[:, 1]
        errors.append(np.abs(miss / (eta * (1 - sigma) - 1)).max())
    return float(max(errors))


def main(repeats):
    model = yaml_import(str(Path(__file__).with_name("closed_country.yaml")))
    solution, seconds = improved_time_iteration(model, verbose=False), []
    for _ in range(repeats):
        began = time.perf_counter()
        solution = improved_time_iteration(model, verbose=False)
        seconds.append(time.perf_counter() - began)
    error = euler_error(model, solution.dr) if repeats else None
    print(json.dumps({"seconds": seconds, "error": error}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
