"""Optuna's GP sampler and BoTorch on a `standard_functions.Problem`, one trial at a time.

Optuna has its defaults. BoTorch has no default loop, so this follows its tutorials: 2 (d + 1) Sobol
points, a `SingleTaskGP` per output, and `optimize_acqf`. The model is refitted for every trial,
from the last fit but on every tenth, which saves BoTorch time.
"""

import numpy as np

RESTARTS, RAW_SAMPLES, POSTERIOR_SAMPLES = 5, 256, 128


def optuna_front(problem, seed):
    """The designs of the best trials; with one cost, there is one."""
    import optuna

    rng = np.random.default_rng(seed)

    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *ends) for i, ends in enumerate(problem.box)]
        return problem.observe(x, rng).tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed)
    study = optuna.create_study(sampler=sampler, directions=problem.costs * ["minimize"])
    study.optimize(objective, n_trials=problem.budget)
    return [list(trial.params.values()) for trial in study.best_trials]


class BoTorchRun:
    """qLogNEI, weighted by feasibility under constraints; qLogNEHVI for several costs."""

    def __init__(self, problem, seed):
        import torch
        from botorch.optim import optimize_acqf
        from botorch.utils.sampling import draw_sobol_samples

        torch.manual_seed(seed)
        rng = np.random.default_rng(seed)
        self.problem, self.bounds = problem, torch.tensor(problem.box, dtype=torch.double).T
        self.tried = draw_sobol_samples(self.bounds, 2 * len(problem.box) + 2, 1, seed=seed)[:, 0]
        self.model, outputs = None, [problem.observe(x.numpy(), rng) for x in self.tried]
        # BoTorch maximises, so the model is of the outputs' negatives.
        self._fit(-torch.tensor(np.array(outputs)))
        while len(outputs) < problem.budget:
            x, _ = optimize_acqf(
                self._acquisition(),
                self.bounds,
                q=1,
                num_restarts=RESTARTS,
                raw_samples=RAW_SAMPLES,
                options={"maxiter": 200},
            )
            self.tried = torch.cat([self.tried, x])
            outputs.append(problem.observe(x[0].numpy(), rng))
            self._fit(-torch.tensor(np.array(outputs)))

    def _fit(self, outputs):
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from botorch.models.transforms import Normalize
        from gpytorch.mlls import ExactMarginalLogLikelihood

        scale = Normalize(self.bounds.shape[1], bounds=self.bounds)
        last, self.model = self.model, SingleTaskGP(self.tried, outputs, input_transform=scale)
        if last and len(outputs) % 10:
            for new, old in zip(self.model.parameters(), last.parameters(), strict=True):
                new.data.copy_(old.data)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(self.model.likelihood, self.model))

    def _acquisition(self):
        import torch
        from botorch.acquisition.logei import qLogNoisyExpectedImprovement
        from botorch.acquisition.multi_objective.logei import (
            qLogNoisyExpectedHypervolumeImprovement,
        )
        from botorch.acquisition.objective import GenericMCObjective
        from botorch.sampling import SobolQMCNormalSampler

        options = {
            "X_baseline": self.tried,
            "sampler": SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES])),
            "prune_baseline": True,
        }
        if self.problem.reference:
            reference = [-cost for cost in self.problem.reference]
            return qLogNoisyExpectedHypervolumeImprovement(self.model, reference, **options)
        if limited := range(1, self.model.num_outputs):
            options["objective"] = GenericMCObjective(lambda samples, X: samples[..., 0])
            options["constraints"] = [lambda samples, i=i: -samples[..., i] for i in limited]
        return qLogNoisyExpectedImprovement(self.model, **options)

    def estimates(self, untried=0):
        """The tried designs and `untried` more, with each output's posterior mean and deviation.

        Half of the untried designs are spread over the box, and half are near tried ones.
        """
        import torch

        low, high = self.bounds
        spread = low + (high - low) * torch.rand(untried // 2, len(low))
        near = self.tried[torch.randint(len(self.tried), (untried // 2,))]
        near = (near + 0.03 * (high - low) * torch.randn_like(near)).clamp(low, high)
        designs = torch.cat([self.tried, spread, near])
        with torch.no_grad():
            posterior = self.model.posterior(designs[:, None])
            means, deviations = -posterior.mean[:, 0], posterior.variance[:, 0].sqrt()
        return designs.numpy(), means.numpy(), deviations.numpy()
