"""Planning and analysing a user's trial. The compendium runs without this folder."""
