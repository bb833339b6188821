"""What each job does. A job is a function of the JSON arguments that the plan gave it."""
