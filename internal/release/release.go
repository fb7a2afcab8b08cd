// Package release lists the project's releases and builds each from the git history, for tests of mixed versions.
// It reads the repository, and writes only under $DFC_TOOLS/releases, where a build is kept for the next caller.
// Only tests and tools import it.
package release

// A Release is the full hash of a released commit.
type Release string

// All lists every release, oldest first.
var All = []Release{
	"5bb1e564a95dc91e9fa8601edab8748bf0bb4cd0",
}

// First returns the oldest release, whose servers report no features.
func First() Release { return All[0] }

// String returns the short hash, which is also the version that the release's programs report.
func (r Release) String() string { return string(r[:7]) }

// Image returns the name of the image in [Release.ImageArchive].
func (r Release) Image() string { return "localhost/dragonflycache:" + r.String() }
