package object

// TimedKind is the Kind of TimedHash, and of Stream, whose fields in this sense are its records of idempotent producers.
type TimedKind interface {
	Kind
	// NextExpiry is a time, in Unix milliseconds, before which no field of v expires. It is 0 for a stream that
	// its Home need not list.
	NextExpiry(v *Value) int64
	// Expire removes a bounded number of the fields whose time is before now, and tells v's TimedHome. It returns how
	// many fields it looked at, and whether v is left empty.
	Expire(v *Value, now int64) (work int, empty bool)
}

// TimedHome is a Home that expires the fields of its values.
type TimedHome interface {
	// FieldsDue reports that a field of v expires at a time that may be v's earliest. Zero unlists v.
	FieldsDue(v *Value, at int64)
	// FieldsExpired comes before the removal of expired fields. last says that v has no others.
	FieldsExpired(v *Value, fields [][]byte, last bool)
}

// Named is the type that a client takes t for.
func (t Type) Named() Type {
	if t == TimedHash {
		return Hash
	}
	return t
}

// SetType changes the type in the block's header, and nothing else.
func (v *Value) SetType(kind Type) {
	e := v.Entry()
	e[0] = e[0]&^typeMask | byte(kind)
}
