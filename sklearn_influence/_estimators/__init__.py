"""The estimators. Pickles name their modules, so those stay where they are."""
