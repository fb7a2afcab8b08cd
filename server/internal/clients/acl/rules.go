package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
)

type passwordHash [sha256.Size]byte

func hashOf(password string) passwordHash { return sha256.Sum256([]byte(password)) }

// Rules is all that one user may do, at one moment. It never changes once a
// User has it.
type Rules struct {
	Enabled bool
	NoPass  bool
	// Selectors starts with the user's own permissions.
	Selectors []Selector

	passwords    []passwordHash
	retiring     []retiringPassword
	payloadFlag  string // kept only to be shown: every payload is checked
	unrestricted bool
}

// A retiringPassword has been replaced, and works a little longer.
type retiringPassword struct {
	hash  passwordHash
	until time.Time
}

// Unrestricted reports whether every request is allowed, so that none need be
// put to Check.
func (r *Rules) Unrestricted() bool { return r.unrestricted }

// accepts compares hashes, all of them and each in constant time.
func (r *Rules) accepts(password string, now time.Time) bool {
	offered, matches := hashOf(password), 0
	for _, known := range r.passwords {
		matches |= subtle.ConstantTimeCompare(offered[:], known[:])
	}
	for _, old := range r.retiring {
		if now.Before(old.until) {
			matches |= subtle.ConstantTimeCompare(offered[:], old.hash[:])
		}
	}
	return r.Enabled && (r.NoPass || matches == 1)
}

// An editor builds new Rules.
type editor struct {
	Rules
	blank Selector
}

func edit(old *Rules, blank Selector) *editor {
	e := &editor{blank: blank}
	if old == nil {
		e.reset()
		return e
	}
	e.Rules = *old
	e.passwords, e.retiring = slices.Clone(old.passwords), slices.Clone(old.retiring)
	e.Selectors = slices.Clone(old.Selectors)
	e.Selectors[0] = e.Selectors[0].clone() // the others are only ever added or dropped
	return e
}

func (e *editor) reset() {
	e.Rules = Rules{Selectors: []Selector{e.blank.clone()}, payloadFlag: "sanitize-payload"}
}

// A RuleError names the rule that is wrong, with any password in it hidden.
type RuleError struct {
	Rule  string
	Cause error
}

func (e *RuleError) Error() string {
	return "Error in ACL SETUSER modifier '" + e.Rule + "': " + e.Cause.Error()
}

// applyAll joins up selectors that were given as several words.
func (e *editor) applyAll(rules []string) (*Rules, error) {
	for len(rules) > 0 {
		words := 1
		if strings.HasPrefix(rules[0], "(") {
			words += slices.IndexFunc(rules, func(word string) bool { return strings.HasSuffix(word, ")") })
			if words == 0 {
				return nil, fmt.Errorf("%w starting at '%s'.", errUnmatched, hidePasswords(rules[0])) //nolint:staticcheck // Redis's text
			}
		}
		rule := strings.Join(rules[:words], " ")
		if err := e.apply(rule); err != nil {
			return nil, &RuleError{hidePasswords(rule), err}
		}
		rules = rules[words:]
	}
	own := &e.Selectors[0]
	e.unrestricted = own.allKeys && own.allChannels && !own.databases.limited && !slices.Contains(own.allowed, false)
	return &e.Rules, nil
}

func hidePasswords(rule string) string {
	if i := strings.IndexAny(rule, "<>"); i >= 0 {
		return rule[:i+1] + "..."
	}
	return rule
}

func (e *editor) apply(rule string) error {
	switch word := strings.ToLower(rule); {
	case word == "":
	case word == "on" || word == "off":
		e.Enabled = word == "on"
	case word == "nopass" || word == "resetpass":
		e.NoPass, e.passwords, e.retiring = word == "nopass", nil, nil
	case word == "sanitize-payload" || word == "skip-sanitize-payload":
		e.payloadFlag = word
	case word == "clearselectors":
		e.Selectors = e.Selectors[:1]
	case word == "reset":
		e.reset()
	case strings.Contains("><#!", rule[:1]):
		return e.applyPassword(rule[0], rule[1:])
	case rule[0] == '(':
		return e.addSelector(strings.Fields(rule[1 : len(rule)-1]))
	default:
		return e.Selectors[0].apply(rule)
	}
	return nil
}

func (e *editor) applyPassword(operator byte, text string) error {
	hash := hashOf(text)
	if operator == '#' || operator == '!' {
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != len(hash) || text != strings.ToLower(text) {
			return errBadHash
		}
		hash = passwordHash(decoded)
	}
	known := slices.Contains(e.passwords, hash)
	if operator == '>' || operator == '#' {
		e.NoPass = false
		if !known {
			e.passwords = append(e.passwords, hash)
		}
		return nil
	}
	retiring := len(e.retiring)
	e.passwords = slices.DeleteFunc(e.passwords, func(h passwordHash) bool { return h == hash })
	e.retiring = slices.DeleteFunc(e.retiring, func(p retiringPassword) bool { return p.hash == hash })
	if !known && retiring == len(e.retiring) {
		return errNoSuchPassword
	}
	return nil
}

func (e *editor) addSelector(rules []string) error {
	selector := e.blank.clone()
	for _, rule := range rules {
		if err := selector.apply(rule); err != nil {
			return err
		}
		if strings.HasSuffix(rule, ")") { // it would close the selector when the saved rules are read
			return errEndsSelector
		}
	}
	e.Selectors = append(e.Selectors, selector)
	return nil
}

// Flags returns the flags that ACL GETUSER shows.
func (r *Rules) Flags() []string {
	flags := []string{"off"}
	if r.Enabled {
		flags[0] = "on"
	}
	if r.NoPass {
		flags = append(flags, "nopass")
	}
	return append(flags, r.payloadFlag)
}

// PasswordHashes returns the SHA-256 of each password, in hexadecimal.
func (r *Rules) PasswordHashes() []string {
	hashes := make([]string, len(r.passwords))
	for i, hash := range r.passwords {
		hashes[i] = hex.EncodeToString(hash[:])
	}
	return hashes
}

// String returns rules that rebuild these.
func (r *Rules) String() string {
	words := r.Flags()
	for _, hash := range r.PasswordHashes() {
		words = append(words, "#"+hash)
	}
	words = append(words, r.Selectors[0].String())
	for i := 1; i < len(r.Selectors); i++ {
		words = append(words, "("+r.Selectors[i].String()+")")
	}
	return strings.Join(words, " ")
}
