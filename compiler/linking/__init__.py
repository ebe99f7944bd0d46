"""Links the processes of a job into a composition, by connecting their partner links."""
