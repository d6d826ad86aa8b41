"""The traffic inspector: frames from a live team or a capture, decoded, measured and audited."""
