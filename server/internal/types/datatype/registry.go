package datatype

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/store/object"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// A Registry is the data types of one server. It is filled before the server starts, and then only read.
type Registry struct {
	all    []*Definition
	byType [object.MaxTypes]*Definition
}

// Add registers a type, or says why its definition cannot be used.
func (r *Registry) Add(d *Definition) error {
	if err := r.check(d); err != nil {
		return fmt.Errorf("data type %q: %w", d.Name, err)
	}
	r.all, r.byType[d.Type] = append(r.all, d), d
	return nil
}

var commandPrefix = regexp.MustCompile(`^[A-Z]+\.$`)

func (r *Registry) check(d *Definition) error {
	switch {
	case d.Type >= object.MaxTypes:
		return fmt.Errorf("its number is %d, and a key's header has room only for 0 to %d", d.Type, object.MaxTypes-1)
	case d.Name == "" || d.NewEncoder == nil || d.Kind == nil && d.Type != object.String:
		return errors.New("it needs a Name, a Kind and NewEncoder")
	case (d.Native != nil) != (d.Format.Kind == rdb.Module):
		return errors.New("a type is Native if, and only if, its Format is a module's")
	case d.Native != nil && d.Load.Element == nil:
		return errors.New("it needs Load.Element")
	case d.Native != nil && !commandPrefix.MatchString(d.Native.CommandPrefix):
		return fmt.Errorf("its CommandPrefix is %q, and must be capitals and then a dot", d.Native.CommandPrefix)
	}
	for _, other := range r.all {
		if other.Type == d.Type || strings.EqualFold(other.Name, d.Name) && !d.Variant || other.Format == d.Format {
			return fmt.Errorf("it has the number, name or format of %q", other.Name)
		}
	}
	return nil
}

// Of returns the definition of a value's type.
func (r *Registry) Of(t object.Type) *Definition { return r.byType[t] }

// Named returns the type with this name, in any case, or nil.
func (r *Registry) Named(name string) *Definition {
	for _, d := range r.all {
		if strings.EqualFold(d.Name, name) {
			return d
		}
	}
	return nil
}

// Reading returns the type that loads a format. Only a module's, or an array's, can be unknown.
func (r *Registry) Reading(format rdb.Format) (*Definition, error) {
	for _, d := range r.all {
		if d.Format == format {
			return d, nil
		}
	}
	return nil, format.Unsupported()
}

// Natives returns the types that Redis and Valkey do not have.
func (r *Registry) Natives() []*Definition {
	return slices.DeleteFunc(slices.Clone(r.all), func(d *Definition) bool { return d.Native == nil })
}

// Kinds returns what the keyspace needs of each type.
func (r *Registry) Kinds() (kinds object.Kinds) {
	for _, d := range r.all {
		kinds[d.Type] = d.Kind
	}
	return kinds
}
