"""The user's meshes and point clouds."""
