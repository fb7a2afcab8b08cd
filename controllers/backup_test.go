package controllers_test

import (
	"os"
	"path/filepath"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
)

// The steps are those of docs/kubernetes/backup.md.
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

func TestANewCacheWaitsForASnapshotThatFailsToLoad(t *testing.T) {
	const persistence = "persistence: {volumeClaim: {size: 1Gi}}"
	s := newSite(t)
	original := s.start("x", "replicas: 1", persistence)
	original.seed()
	s.check(original.client().Save(t.Context()).Err())
	snapshot, err := os.ReadFile(filepath.Join(bed.ClaimDir(s.namespace, "data-x-0"), "dump.rdb"))
	s.check(err)
	claim := bed.ClaimDir(s.namespace, "data-y-0")
	file := filepath.Join(claim, "dump.rdb")
	s.check(os.MkdirAll(claim, 0o700))
	s.check(os.WriteFile(file, snapshot[:len(snapshot)/2], 0o600))

	restored := s.create("y", "replicas: 2", persistence)
	contains(t, restored.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "VolumeUnread").Message, "y-0")
	s.check(os.WriteFile(file+".whole", snapshot, 0o600))
	s.check(os.Rename(file+".whole", file))
	equal(t, "the primary", restored.healthy().Primary, "y-0")
	restored.holdsSeed("y-1")
}
