# An include changes the shaders around it, so each hook checks the project's `paths`, and not only the staged files.
- id: spirvet
  name: spirvet
  description: Checks the shaders that spirvet.toml names. pre-commit builds the command with Cargo.
  entry: spirvet check
  language: rust
  pass_filenames: false
  files: &shaders '(?i)(^|/)spirvet[^/]*\.(toml|json)$|\.(spv|spirv|(gl|hl)sl[a-z]*|slangh?|wgsl|h|inc|comp|vert|frag|geom|tes[ce]|task|mesh|r(gen|int|ahit|chit|miss|call))$'
- id: spirvet-installed
  name: spirvet
  description: Checks the shaders that spirvet.toml names, with the command that is on the PATH.
  entry: spirvet check
  language: system
  pass_filenames: false
  files: *shaders
