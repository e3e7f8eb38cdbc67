package sbi

import (
	"net/http"
	"strconv"
	"time"
)

const priorityHeader = "3gpp-Sbi-Message-Priority"

// Priority ranks a request for a server that is overloaded, from 0, the highest, to 31
// (TS 29.500 6.8).
type Priority uint8

// DefaultPriority is that of a request which gives none (TS 29.500 6.8.4).
const DefaultPriority Priority = 24

// PriorityOf returns the priority that a request gives, or the default if it gives no valid one.
func PriorityOf(r *http.Request) Priority {
	n, err := strconv.ParseUint(r.Header.Get(priorityHeader), 10, 5)
	if err != nil {
		return DefaultPriority
	}
	return Priority(n)
}

// retryAfter reads the header in either of its forms (RFC 9110 10.2.3), or returns zero.
func retryAfter(h http.Header) time.Duration {
	text := h.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(text); err == nil {
		return max(0, time.Until(at))
	}
	return 0
}
