package schema

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
)

// Differences lists where a decoded document no longer has the released values. Objects may have gained fields.
func Differences(path string, released, today any) (differences []string) {
	before, wasObject := released.(map[string]any)
	after, isObject := today.(map[string]any)
	if wasObject && isObject {
		for _, key := range slices.Sorted(maps.Keys(before)) {
			differences = append(differences, Differences(path+"."+key, before[key], after[key])...)
		}
		return differences
	}
	items, wasList := released.([]any)
	kept, isList := today.([]any)
	if wasList && isList && len(items) == len(kept) {
		for i := range items {
			differences = append(differences, Differences(fmt.Sprintf("%s[%d]", path, i), items[i], kept[i])...)
		}
		return differences
	}
	if reflect.DeepEqual(released, today) {
		return nil
	}
	return []string{fmt.Sprintf("%s was %v, and is %v", path, released, today)}
}
