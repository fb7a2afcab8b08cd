package datatype_test

import (
	"strings"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/types/datatype"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

func TestAFaultyDefinitionIsRefusedWithTheReason(t *testing.T) {
	var types datatype.Registry
	if err := types.Add(bloom.Definition); err != nil {
		t.Fatal(err)
	}
	sound := *bloom.Definition
	sound.Type, sound.Name, sound.Format.Module = bloom.Type+1, "other", rdb.NewModuleID("dfc-other", 1)
	for _, c := range []struct {
		spoil  func(*datatype.Definition)
		reason string
	}{
		{func(d *datatype.Definition) { d.Type = object.MaxTypes }, "room only for 0 to 15"},
		{func(d *datatype.Definition) { d.Type = bloom.Type }, `of "MBbloom--"`},
		{func(d *datatype.Definition) { d.Name = "mbbloom--" }, `of "MBbloom--"`},
		{func(d *datatype.Definition) { d.Format = bloom.Definition.Format }, `of "MBbloom--"`},
		{func(d *datatype.Definition) { d.Kind = nil }, "a Kind"},
		{func(d *datatype.Definition) { d.Native = nil }, "Native"},
		{func(d *datatype.Definition) { d.Load.Element = nil }, "Load.Element"},
		{func(d *datatype.Definition) { d.Native = &datatype.Native{CommandPrefix: "x"} }, "CommandPrefix"},
	} {
		d := sound
		c.spoil(&d)
		if err := types.Add(&d); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("got %v, want an error with %q", err, c.reason)
		}
	}
	if err := types.Add(&sound); err != nil {
		t.Error(err)
	}
}
