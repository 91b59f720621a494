"""Compare the posterior of `sirenflow run` with that of dynesty, driven by bilby.

python python/benchmarks/against_dynesty.py ANALYSIS
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import bilby
import numpy as np

import sirenflow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analysis")
    parser.add_argument("--nlive", type=int, default=4000)
    parser.add_argument("--npool", type=int, default=1)
    parser.add_argument("--sample", default="unif", help="dynesty's way of drawing")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        ours = sirenflow.run(args.analysis, out=Path(scratch, "ours"), quiet=True)
        with sirenflow.Likelihood(
            args.analysis, out=ours.folder, workers=1
        ) as likelihood:
            bilby.core.utils.random.seed(1)
            theirs = bilby.run_sampler(
                likelihood,
                likelihood.priors,
                sampler="dynesty",
                nlive=args.nlive,
                npool=args.npool,
                sample=args.sample,
                first_update={"min_eff": 80},  # stop drawing from the whole prior early
                rstate=np.random.default_rng(1),
                outdir=scratch,
                label="dynesty",
                check_point=False,
                check_point_plot=False,
                print_progress=False,
                save="json",
            )
        quantiles = theirs.posterior[ours.estimates.index].quantile([0.16, 0.5, 0.84])
        print("sirenflow", ours.estimates, "dynesty", quantiles.T, sep="\n")
        print(
            f"ln Z: {ours.summary['evidence']['ln']:.3f}, and by dynesty "
            f"{theirs.log_evidence:.3f} +- {theirs.log_evidence_err:.3f}",
            flush=True,
        )
        result = Path(scratch, "dynesty_result.json")
        binary = sirenflow.find_binary()
        subprocess.run([binary, "compare", ours.folder, result], check=True)


if __name__ == "__main__":
    main()
