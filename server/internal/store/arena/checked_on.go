//go:build checked

package arena

// Checked is true in builds with the tag "checked", which poison freed blocks.
const Checked = true
