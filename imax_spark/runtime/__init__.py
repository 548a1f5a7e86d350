"""What a run needs from Spark and the machine: session, files, scratch space, memory."""
