package acl

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// databases is those that a selector may use. The zero value is all of them. It is replaced, never changed.
type databases struct {
	limited bool
	only    []int // in order
}

// parseDatabases reads what follows "db=".
func parseDatabases(list string) (databases, error) {
	var only []int
	for number := range strings.SplitSeq(list, ",") {
		db, err := strconv.ParseInt(number, 10, 32)
		if errors.Is(err, strconv.ErrSyntax) {
			return databases{}, errSyntax
		}
		if err != nil || db < 0 {
			return databases{}, errDatabaseRange
		}
		only = append(only, int(db))
	}
	slices.Sort(only)
	return databases{limited: true, only: slices.Compact(only)}, nil
}

func (d databases) allows(db int) bool { return !d.limited || slices.Contains(d.only, db) }

// Databases returns the rule that limits the selector to some databases. It is "" if there is no limit, so that the
// rules of other users suit servers that do not know such a rule.
func (s *Selector) Databases() string {
	if !s.databases.limited {
		return ""
	}
	if len(s.databases.only) == 0 {
		return "resetdbs"
	}
	numbers := make([]string, len(s.databases.only))
	for i, db := range s.databases.only {
		numbers[i] = strconv.Itoa(db)
	}
	return "db=" + strings.Join(numbers, ",")
}

// LimitsDatabases reports whether Request.Databases matters to these rules.
func (r *Rules) LimitsDatabases() bool {
	return slices.ContainsFunc(r.Selectors, func(s Selector) bool { return s.databases.limited })
}
