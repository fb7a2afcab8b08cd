package rdb

// Tags of the elements of an array.
const (
	arrayString      = 0
	arrayInteger     = 1
	arrayDouble      = 2
	arrayShortString = 3
)

// skipValue passes over the rest of a value whose format has been read.
func (d *decoder) skipValue(format Format) {
	if format.Kind == Array {
		d.skipArray()
	} else {
		d.skipModuleItems(format.Module)
	}
}

// skipArray passes over a count, an optional position for inserts, and each element's index, tag and value.
func (d *decoder) skipArray() {
	elements := d.count()
	if hasPosition := d.count() != 0; hasPosition {
		d.count()
	}
	for ; elements > 0 && d.ok(); elements-- {
		d.count()
		switch tag := d.count(); tag {
		case arrayString, arrayShortString:
			d.str()
		case arrayInteger, arrayDouble:
			d.fixed(8)
		default:
			d.fail(corrupt("item %d in an array", tag))
		}
	}
}

// skipModuleItems passes over what follows a module's id.
func (d *decoder) skipModuleItems(id ModuleID) {
	for tag := d.count(); d.ok() && tag != moduleEnd; tag = d.count() {
		switch tag {
		case moduleSigned, moduleUnsigned:
			d.count()
		case moduleFloat:
			d.fixed(4)
		case moduleDouble:
			d.fixed(8)
		case moduleString:
			d.str()
		default:
			d.fail(corrupt("item %d in the data of module %s", tag, id.Name()))
		}
	}
}
