import os

# A progress bar depends on timing, and nbval would compare it with the stored output.
os.environ["TQDM_DISABLE"] = "1"
# The matrices are so small that more threads only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
