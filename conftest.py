import os

# A progress bar depends on timing, and nbval would compare it with the stored output.
os.environ["TQDM_DISABLE"] = "1"
