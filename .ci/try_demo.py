"""Start the demo with the given command, run the curl line that it prints, and check the answer."""

import json
import os
import signal
import subprocess
import sys
import urllib.request


def main(command: list[str]) -> None:
    signal.alarm(300)
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("The demo did not answer in five minutes."))
    quiet = os.environ | {"SPANWATCH_LOG_LEVEL": "warning"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, process_group=0, env=quiet
    ) as demo:
        try:
            assert demo.stdout is not None
            address = ""
            for line in demo.stdout:
                if line.strip().startswith("Address:"):
                    address = line.split()[1]
                if line.startswith("curl "):
                    break
            else:
                sys.exit("The demo ended without printing a curl line.")
            result = json.loads(subprocess.check_output(line, shell=True))
            assert result["status"] == "scored" and result["alarm"], result
            for page in ("/", "/docs"):
                with urllib.request.urlopen(address + page) as answer:
                    assert b"<html" in answer.read().lower(), page
            print(f"The demo answered: {result['explanation']['message']}")
        finally:
            os.killpg(demo.pid, signal.SIGTERM)


if __name__ == "__main__":
    main(sys.argv[1:])
