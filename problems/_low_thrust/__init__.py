"""The low-thrust model: its transcription, its mesh, and its refinement into finite burns."""
