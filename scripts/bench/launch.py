"""Runs a command, then prints what its whole process used, exit included. Node cannot read that of a child."""

import json
import os
import sys
import time

started_at = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
wall = (time.perf_counter() - started_at) * 1000
mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps({"cpu": (usage.ru_utime + usage.ru_stime) * 1000, "wall": wall, "memory": mebibytes}))
sys.exit(os.waitstatus_to_exitcode(status))
