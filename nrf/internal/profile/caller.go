package profile

import (
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// CheckCaller refuses a caller that has a certificate, and acts as an instance or a
// type that is not in it (TS 33.501 13.3.1). Either may be empty.
func CheckCaller(c sbi.Call, id api.NFInstanceID, t nnrf.NFType) error {
	switch caller, certified := c.Caller(); {
	case certified && id != "" && !caller.HasID(string(id)):
		return sbi.Errorf(http.StatusForbidden, "", "the caller's certificate is not that of instance %.64s", id)
	case certified && t != "" && !caller.HasType(string(t)):
		return sbi.Errorf(http.StatusForbidden, "", "the caller's certificate lacks the NF type %.64s", t)
	}
	return nil
}
