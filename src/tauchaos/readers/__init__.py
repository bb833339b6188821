"""Files that users write, as people and programs save them: tables, meshes and YAML."""
