"""Optuna's side of `saea-load throughput`: random search in 10 variables, stored in Postgres."""

import multiprocessing
import sys
import time

import optuna

WARM_UP = 5


def ellipsoid(trial: optuna.Trial) -> float:
    return float(
        sum(k * trial.suggest_float(f"x{k}", -5, 5) ** 2 for k in range(1, 11))
    )


def work(url: str, seconds: int) -> None:
    sampler = optuna.samplers.RandomSampler()
    study = optuna.load_study(study_name="trivial", storage=url, sampler=sampler)
    study.optimize(ellipsoid, timeout=seconds)


def main() -> None:
    url = sys.argv[1].replace("postgres://", "postgresql+psycopg2://")
    count, seconds = int(sys.argv[2]), int(sys.argv[3])
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    storage = optuna.storages.RDBStorage(url)
    study = optuna.create_study(study_name="trivial", storage=storage)
    storage.engine.dispose()
    fork = multiprocessing.get_context("fork")
    workers = [
        fork.Process(target=work, args=(url, seconds + 2 * WARM_UP))
        for _ in range(count)
    ]
    for worker in workers:
        worker.start()
    start = time.time() + WARM_UP
    for worker in workers:
        worker.join()
    if any(worker.exitcode for worker in workers):
        sys.exit("a worker failed")
    ends = [
        t.datetime_complete.timestamp() for t in study.trials if t.datetime_complete
    ]
    print(
        "trials a second:",
        sum(start <= end < start + seconds for end in ends) / seconds,
    )


if __name__ == "__main__":
    main()
