package pfcp

import (
	"errors"

	"github.com/wmnsk/go-pfcp/ie"
)

// Rules are all the rules of a session. Nothing in this package changes them in
// place, and what it returns may share slices with what it was given.
type Rules struct {
	PDRs []PDR
	FARs []FAR
	URRs []URR
	QERs []QER
	BARs []BAR
}

func (r *Rules) elements() []element {
	return []element{
		repeated(ie.CreatePDR, &r.PDRs, createCodec[PDR]()).required(),
		repeated(ie.CreateFAR, &r.FARs, createCodec[FAR]()).required(),
		repeated(ie.CreateURR, &r.URRs, createCodec[URR]()),
		repeated(ie.CreateQER, &r.QERs, createCodec[QER]()),
		repeated(ie.CreateBAR, &r.BARs, createCodec[BAR]()),
	}
}

// rule is a pointer to any kind of rule. Its first element is its ID.
type rule[R any] interface {
	tabled[R]
	RuleID() RuleID
}

// createCodec is the codec of a whole rule.
func createCodec[R any, P rule[R]]() codec[R] {
	c := group[R, P]()
	decode := c.decode
	c.decode = func(value []byte) (R, error) {
		r, err := decode(value)
		return r, blameRule(P(&r).RuleID(), err)
	}
	return c
}

// blameRule names the rule in a rejection, if it was read as far as its ID.
func blameRule(id RuleID, err error) error {
	if rejection, ok := errors.AsType[*Error](err); ok && id.ID != 0 {
		rejection.FailedRule = Some(id)
	}
	return err
}
