package engine

import "math/rand/v2"

// DataID is a random number that tells this copy of the data from other servers' and from earlier ones.
func (e *Engine) DataID() uint64 { return e.dataID.Load() }

// RenewDataID records that the data was rebuilt, as by a load.
func (e *Engine) RenewDataID() { e.dataID.Store(rand.Uint64()) }
