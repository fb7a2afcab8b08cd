package bloom

import (
	"cmp"

	"github.com/dragonflycache/dragonflycache/server/internal/engine/exec"
	"github.com/dragonflycache/dragonflycache/server/internal/types/bloom"
	"github.com/dragonflycache/dragonflycache/server/internal/wire/resp"
)

const (
	maxCapacity  = 1 << 30
	maxExpansion = 1 << 15
)

// options is how to create a filter. Its methods return a refusal, or "".
type options struct {
	bloom.Params
	noCreate, nonScaling, expanding bool
}

func defaults() options {
	return options{Params: bloom.Params{ErrorRate: 0.01, Capacity: 100, Expansion: 2}}
}

func (o *options) parseReserve(args [][]byte) string {
	refusal := cmp.Or(o.setErrorRate(args[0]), o.setCapacity(args[1]))
	for args = args[2:]; refusal == "" && len(args) > 0; {
		args, refusal = o.parseScaling(args)
	}
	return cmp.Or(refusal, o.settleScaling())
}

func (o *options) parseInsert(args [][]byte) (items [][]byte, refusal string) {
	for refusal == "" {
		switch {
		case len(args) < 2:
			return nil, "ERR wrong number of arguments for 'bf.insert' command"
		case exec.Is(args[0], "items"):
			return args[1:], o.settleScaling()
		case exec.Is(args[0], "capacity"):
			args, refusal = args[2:], o.setCapacity(args[1])
		case exec.Is(args[0], "error"):
			args, refusal = args[2:], o.setErrorRate(args[1])
		case exec.Is(args[0], "nocreate"):
			args, o.noCreate = args[1:], true
		default:
			args, refusal = o.parseScaling(args)
		}
	}
	return nil, refusal
}

func (o *options) parseScaling(args [][]byte) (rest [][]byte, refusal string) {
	switch {
	case exec.Is(args[0], "nonscaling"):
		o.nonScaling = true
		return args[1:], ""
	case !exec.Is(args[0], "expansion"):
		return nil, "ERR Unknown argument received"
	case len(args) < 2:
		return nil, "ERR no expansion"
	}
	n, ok := resp.ParseInt(args[1])
	if !ok {
		return nil, "ERR bad expansion"
	}
	if n < 0 || n > maxExpansion {
		return nil, "ERR expansion must be in the range [0, 32768]"
	}
	o.Expansion, o.expanding = uint32(n), n > 0
	return args[2:], ""
}

func (o *options) settleScaling() string {
	if o.nonScaling && o.expanding {
		return "ERR Nonscaling filters cannot expand"
	}
	if o.nonScaling {
		o.Expansion = 0
	}
	return ""
}

func (o *options) setErrorRate(arg []byte) string {
	var ok bool
	o.ErrorRate, ok = resp.ParseFloat(arg)
	if !ok {
		return "ERR bad error rate"
	}
	if o.ErrorRate <= 0 || o.ErrorRate >= 1 {
		return "ERR error rate must be in the range (0.000000, 1.000000)"
	}
	return ""
}

func (o *options) setCapacity(arg []byte) string {
	var ok bool
	o.Capacity, ok = resp.ParseInt(arg)
	if !ok {
		return "ERR bad capacity"
	}
	if o.Capacity < 1 || o.Capacity > maxCapacity {
		return "ERR capacity must be in the range [1, 1073741824]"
	}
	return ""
}
