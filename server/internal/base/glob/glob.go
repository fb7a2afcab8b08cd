// Package glob matches the patterns of KEYS, SCAN, PSUBSCRIBE, CONFIG GET and
// ACLs: * and ? wildcards, [a-c] and [^a] classes, and \ escapes, over bytes.
// It allocates nothing, and takes at worst len(pattern) * len(text) steps.
package glob

type bytesOrString interface{ ~string | ~[]byte }

// Match reports whether the whole of text matches pattern.
func Match[P, T bytesOrString](pattern P, text T) bool { return match(pattern, text, false) }

// MatchFold is Match ignoring ASCII case.
func MatchFold[P, T bytesOrString](pattern P, text T) bool { return match(pattern, text, true) }

// IsLiteral reports whether pattern matches only itself.
func IsLiteral[P bytesOrString](pattern P) bool {
	for i := range len(pattern) {
		if c := pattern[i]; c == '*' || c == '?' || c == '[' || c == '\\' {
			return false
		}
	}
	return true
}

// match backtracks to the latest star only. Every other token takes exactly
// one byte, so whatever an earlier star could absorb, the latest can too.
func match[P, T bytesOrString](pattern P, text T, fold bool) bool {
	p, t := 0, 0
	retryPattern, retryText := -1, 0
	for t < len(text) {
		if p < len(pattern) {
			if pattern[p] == '*' {
				p++
				if p == len(pattern) {
					return true
				}
				retryPattern, retryText = p, t
				continue
			}
			if next, ok := matchToken(pattern, p, lower(text[t], fold), fold); ok {
				p, t = next, t+1
				continue
			}
		}
		if retryPattern < 0 {
			return false
		}
		retryText++
		p, t = retryPattern, retryText
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchToken matches c against the token at p and returns where the next starts.
func matchToken[P bytesOrString](pattern P, p int, c byte, fold bool) (next int, ok bool) {
	switch pattern[p] {
	case '?':
		return p + 1, true
	case '[':
		return matchClass(pattern, p+1, c, fold)
	case '\\':
		if p+1 < len(pattern) {
			p++
		}
	}
	return p + 1, lower(pattern[p], fold) == c
}

// matchClass starts after the '['. A class left open ends with the pattern,
// and a range may be written backwards.
func matchClass[P bytesOrString](pattern P, p int, c byte, fold bool) (next int, ok bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for ; p < len(pattern) && pattern[p] != ']'; p++ {
		from := lower(pattern[p], fold)
		to := from
		if from == '\\' && p+1 < len(pattern) {
			p++
			from = lower(pattern[p], fold)
			to = from
		} else if p+2 < len(pattern) && pattern[p+1] == '-' {
			p += 2
			to = lower(pattern[p], fold)
		}
		ok = ok || (c >= min(from, to) && c <= max(from, to))
	}
	return min(p+1, len(pattern)), ok != negated
}

func lower(c byte, fold bool) byte {
	if fold && c >= 'A' && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
