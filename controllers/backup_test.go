package controllers_test

import (
	"os"
	"testing"
)

// The steps are those of docs/backup.md.
func TestANewCacheStartsFromAFileOnItsFirstClaim(t *testing.T) {
	const spec = "replicas: 1, persistence: {volumeClaim: {size: 1Gi}}"
	s := newSite(t)
	original := s.start("x", spec)
	original.seed()
	s.check(original.client().Save(t.Context()).Err())
	s.check(os.CopyFS(bed.ClaimDir(s.namespace, "data-y-0"), os.DirFS(bed.ClaimDir(s.namespace, "data-x-0"))))

	restored := s.start("y", spec)
	restored.edit("replicas: 2")
	restored.healthy()
	restored.holdsSeed("y-1")
}
