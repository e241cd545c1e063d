"""Train the line network, and write its weights. It saves as it goes; run it again to resume.

Needs PyTorch, scikit-image and Matplotlib.
"""

import argparse
import copy
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as surprise
from torch.nn.functional import smooth_l1_loss

from tools.train_lines.examples import Example, Simulator
from tools.train_lines.model import Network

WEIGHTS = Path(__file__).parents[2] / "nodes" / "streamfilt_nodes" / "denoise" / "lines_1.npz"
SHAPES = ((40, 256), (40, 256), (56, 192), (32, 384))
RATE = 0.0045
REPLAY = 40  # batches
FILTERED = 2  # patches of each batch that train the filter too


def batch(simulator, step):
    roles = [
        "fading",
        "loud" if step % 5 == 0 else "fading",
        "clean",
        "print" if step % 4 else "clean",
        *["damaged"] * 4,
        "sky",
    ]
    examples = [simulator.example(*SHAPES[step % len(SHAPES)], role) for role in roles]
    return Example(
        *(
            torch.from_numpy(np.stack([one for one in part if one is not None], dtype=np.float32))
            for part in zip(*examples, strict=True)
        )
    )


def losses(network, right):
    verdict, survey, estimate = network(right.features, FILTERED)
    lost = surprise(verdict.flatten(2), right.lost, right.lost_weight, reduction="none")
    # The root lets a patch with little damage count nearly as much as a wrecked one, as decibels do.
    # On a clean patch, harm counts in full.
    lost, is_clean = (
        lost.mean(dim=(1, 2)),
        (right.lost.sum(dim=(1, 2)) == 0) & (right.noisy.amax(dim=(1, 2)) <= 0),
    )
    lost = torch.where(is_clean, 5 * lost, (lost + 0.003).sqrt()).mean()
    noisy = surprise(
        survey[..., 0], right.noisy.clamp(min=0), (right.noisy >= 0) * (1 + 1.5 * is_clean[:, None, None])
    )
    noisy += surprise(survey[..., 3], right.peppered.clamp(min=0), 0.7 * (right.peppered >= 0))
    sigma = smooth_l1_loss(survey[..., 1], right.log_sigma, beta=0.3)
    worst = (right.lost * right.lost_weight).unflatten(2, (-1, 16)).amax(dim=3)
    hint = surprise(survey[..., 2], (worst > 0).float(), torch.where(worst > 0, worst, 1))
    seen, wanted, weight = right.seen, right.wanted, right.wanted_weight
    mixed = 0.5 * seen[..., 0] + (estimate.reshape(seen.shape) * seen).sum(dim=3)
    error = (weight * (mixed - wanted) ** 2).mean(dim=2)
    # Here it keeps the few hopeless rows from drowning the rest.
    return torch.stack(
        [1.6 * lost, 0.4 * hint, 0.25 * noisy, 0.03 * sigma, 1.6 * (error + 2e-5).sqrt().mean()]
    )


def orthogonal(matrix):
    """Nearly the closest orthogonal matrix, as Muon (Jordan and others, 2024) takes its steps."""
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = x @ x.T
        x = 3.4445 * x + (-4.775 * square + 2.0315 * square @ square) @ x
    return x


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=54_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoint", type=Path, default=Path("train_lines.pt"))
    parser.add_argument("--start", type=Path, help="weights to go on from, instead of random ones")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    network = Network().to(memory_format=torch.channels_last)
    if args.start:
        network.load(args.start)
    average = copy.deepcopy(network)
    matrices = [
        conv.weight for name, conv in network.sums.items() if name not in ("verdict", "survey", "estimate")
    ]
    others = [weight for weight in network.parameters() if not any(weight is matrix for matrix in matrices)]
    adam, momenta, first = (
        torch.optim.Adam(others, betas=(0.9, 0.99)),
        [torch.zeros_like(m) for m in matrices],
        0,
    )
    if args.checkpoint.exists():
        first, momenta, *states = torch.load(args.checkpoint)
        for part, state in zip((network, average, adam), states, strict=True):
            part.load_state_dict(state)
    simulator, waiting, recent = Simulator(np.random.default_rng([args.seed, first])), deque(), []

    for step in range(first + 1, args.steps + 1):
        rate = RATE * min(step / 100, 1, 0.01 + 1.4 * (1 - step / args.steps))
        # Making a batch costs a third of a step, so each is used again some time later.
        if step % 2 or len(waiting) < REPLAY:
            simulator.renew()
            waiting.append(examples := batch(simulator, step // 2))
        else:
            examples = waiting.popleft()
        network.zero_grad()
        parts = losses(network, examples)
        parts.sum().backward()
        recent.append(parts.detach())
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        adam.param_groups[0]["lr"] = 0.4 * rate
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                momentum.lerp_(matrix.grad, 0.06)
                direction = orthogonal(matrix.grad.lerp(momentum, 0.94).flatten(1)).view(matrix.shape)
                matrix.mul_(1 - 0.02 * rate).sub_(direction, alpha=rate)
            for mean, weight in zip(average.parameters(), network.parameters(), strict=True):
                mean.lerp_(weight, max(0.004, 5 / (step + 5)))
        if step % 250 == 0 or step == args.steps:
            states = [part.state_dict() for part in (network, average, adam)]
            torch.save([step, momenta, *states], new := args.checkpoint.with_suffix(".new"))
            new.replace(args.checkpoint)
            average.export(args.output)
            print(
                step, f"{time.process_time():.0f} s", torch.stack(recent).mean(0).numpy().round(4), flush=True
            )
            recent.clear()


if __name__ == "__main__":
    main()
