package replication

import "fmt"

// requireNoNativeKey refuses a peer that would fail on the snapshot, perhaps after dropping its own data.
func (d *downstream) requireNoNativeKey() error {
	if d.Native || d.SnapshotOnly {
		return nil
	}
	if key, found := d.node.Snapshots.FindNative(d.ctx); found != nil {
		return fmt.Errorf("ERR key %.200q is a %s, which only a dfcache replica can take", key, found.Noun)
	}
	return nil
}
