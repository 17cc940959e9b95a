"""`Trajectory`, in which every model ends, and its states between events."""
