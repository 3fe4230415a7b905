import numpy as np

from tvis_cli.files.kernel_file import load_blur
from tvis_cli.jobs.batch.budget import worker_count
from tvis_cli.jobs.job import Job, Recipe, Target
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.request import Request


def test_workers_keep_to_the_memory_budget(tvis):
    np.save("a.npy", np.zeros((2000, 2000), np.uint8))
    jobs = [Job(input="a.npy", target=Target(path="b.npy"))] * 8
    request = Request(blurs=(load_blur("disk:3"),), options=Options())
    counts = [
        worker_count(jobs, Recipe(request=request, max_memory=gigabytes * 2**30), 4)
        for gigabytes in (1, 2, 8)
    ]
    assert counts == [1, 2, 4]
