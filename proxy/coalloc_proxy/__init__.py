"""The virtual human proxy: response models, learning and its process."""
