package control

import (
	"errors"
	"fmt"
	"net/http"
)

// Code says why a server refused a call.
type Code string

// The reasons for a refusal.
const (
	CodeUnauthorized Code = "Unauthorized"
	CodeWrongCache   Code = "WrongCache"
	CodeWrongBoot    Code = "WrongBoot"
	CodeStaleEpoch   Code = "StaleEpoch"
	CodeWrongRole    Code = "WrongRole"
	CodeBusy         Code = "Busy"
	CodeInvalid      Code = "Invalid"
	CodeInternal     Code = "Internal"
)

// Error is a server's refusal of a call.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

// Errorf returns an *Error.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// CodeOf returns the code of a refusal, and "" for any other error, such as a timeout.
func CodeOf(err error) Code {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return ""
}

func (c Code) httpStatus() int {
	switch c {
	case CodeUnauthorized:
		return http.StatusUnauthorized
	case CodeInvalid:
		return http.StatusBadRequest
	case CodeInternal:
		return http.StatusInternalServerError
	default:
		return http.StatusConflict
	}
}
