"""How the benchmark talks to each contender: one JSON request a line in, one JSON reply a line out."""

import json
import sys
import time


def serve(prepare, requests=sys.stdin, speaks=True):
    """`prepare(request)` gives a function from a seed to (log-likelihood, last filtered mean[, more to report]).

    Its first call for each request includes any compilation; the benchmark reports that call apart.
    """
    prepared = {}
    for line in requests:
        request = json.loads(line)
        seed = request.pop("seed")
        name = json.dumps(request)
        start = time.perf_counter()
        if name not in prepared:
            prepared[name] = prepare(request)
        log_likelihood, mean, *more = prepared[name](seed)
        reply = {"log_likelihood": float(log_likelihood), "mean": float(mean), **(more[0] if more else {})}
        if speaks:
            print(json.dumps(reply | {"seconds": time.perf_counter() - start}), flush=True)
