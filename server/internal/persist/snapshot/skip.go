package snapshot

import (
	"fmt"

	"github.com/dragonflycache/dragonflycache/server/internal/wire/rdb"
)

// skippedKeys are those of one format that a load has left out.
type skippedKeys struct {
	count int
	first string
}

// skipOrRefuse is for a key that no type reads.
func (l *loader) skipOrRefuse(key rdb.Key, refusal error) error {
	if !l.service.config.Current().SkipUnsupportedKeys {
		return fmt.Errorf("%w; set skip-unsupported-keys to leave out such keys", refusal)
	}
	l.service.progress.skipped.Add(1)
	if l.skipped == nil {
		l.skipped = map[rdb.Format]skippedKeys{}
	}
	const mostFormats = 64 // a damaged file can name any number
	if keys, known := l.skipped[key.Format]; known {
		l.skipped[key.Format] = skippedKeys{keys.count + 1, keys.first}
	} else if len(l.skipped) < mostFormats {
		l.skipped[key.Format] = skippedKeys{1, fmt.Sprintf("%.200s", key.Name)}
	}
	return rdb.ErrSkipKey
}

// dropMetadata keeps the key itself, since the primary's later commands expect it.
func (l *loader) dropMetadata(key rdb.Key) error {
	if !l.service.config.Current().SkipUnsupportedKeys {
		return fmt.Errorf("%w; set skip-unsupported-keys to load such keys without it", key.Metadata.Unsupported())
	}
	if l.stripped.count == 0 {
		l.stripped.first = fmt.Sprintf("%.200s", key.Name)
	}
	l.stripped.count++
	return nil
}

func (l *loader) logSkipped() {
	if keys := l.stripped; keys.count > 0 {
		l.service.log.Warn("keys were loaded without a module's metadata, as skip-unsupported-keys allows", "keys", keys.count, "first", keys.first)
	}
	for format, keys := range l.skipped {
		l.service.log.Warn("keys were left out, as skip-unsupported-keys allows", "holding", format.Foreign(), "keys", keys.count, "first", keys.first)
	}
}
