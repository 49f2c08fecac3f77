"""Speed, memory and forecast checks. Run each as ``python -m benchmarks.NAME`` on an idle machine."""
