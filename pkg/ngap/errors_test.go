package ngap

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

type change func([]protocolIE) []protocolIE

// edit encodes m with a change to its IEs.
func edit(m Message, apply change) []byte {
	var ies []protocolIE
	for _, f := range m.fields() {
		if f.present {
			ies = append(ies, protocolIE{f.id, f.criticality, must(encode(f.code))})
		}
	}
	ies = apply(ies)
	return must(encode(func(c *coder) {
		new(procedureOf(m)).code(c)
		c.nested(func(c *coder) {
			c.flag(new(false))
			c.count(len(ies), 0, maxProtocolIEs)
			for _, p := range ies {
				p.header(c)
				c.openType(&p.value)
			}
		})
	}))
}

func add(id int64, criticality Criticality) change {
	return func(ies []protocolIE) []protocolIE { return append(ies, protocolIE{id, criticality, []byte{0, 0}}) }
}

func remove(id int64) change {
	return func(ies []protocolIE) []protocolIE {
		return slices.DeleteFunc(ies, func(p protocolIE) bool { return p.id == id })
	}
}

func replace(id int64, value ...byte) change {
	return func(ies []protocolIE) []protocolIE {
		ies[slices.IndexFunc(ies, func(p protocolIE) bool { return p.id == id })].value = value
		return ies
	}
}

func TestTolerated(t *testing.T) {
	uplink := &UplinkNASTransport{ue, registrationComplete, nrCell}
	release := &UEContextReleaseRequest{UEIDs: ue, Cause: CauseUserInactivity}
	for name, c := range map[string]struct {
		pdu  []byte
		want Message
	}{
		"unknown IE to ignore": {edit(uplink, add(futureID, Ignore)), uplink},
		"unknown IE to notify": {edit(uplink, add(futureID, Notify)), uplink},
		"IEs out of order":     {edit(uplink, func(ies []protocolIE) []protocolIE { slices.Reverse(ies); return ies }), uplink},
		"missing location":     {edit(uplink, remove(ie.ProtocolIEIDUserLocationInformation)), &UplinkNASTransport{UEIDs: ue, NAS: registrationComplete}},
		"location of an unknown kind": {
			edit(uplink, replace(ie.ProtocolIEIDUserLocationInformation, 0xc0, 0, 244, 0x40, 1, 0)), &UplinkNASTransport{UEIDs: ue, NAS: registrationComplete},
		},
		"missing cause":          {edit(release, remove(ie.ProtocolIEIDCause)), &UEContextReleaseRequest{UEIDs: ue}},
		"cause of a new release": {edit(release, replace(ie.ProtocolIEIDCause, 0x13, 0xe0)), &UEContextReleaseRequest{UEIDs: ue, Cause: CauseN26InterfaceNotAvailable + 31}},
		"paging DRX of a new release": {
			edit(&RANConfigurationUpdate{DefaultPagingDRX: DRX32}, replace(ie.ProtocolIEIDDefaultPagingDRX, 0x80)), &RANConfigurationUpdate{},
		},
		"response without the AMF's ID": {
			edit(&UEContextReleaseComplete{UEIDs: ue}, remove(ie.ProtocolIEIDAMFUENGAPID)), &UEContextReleaseComplete{UEIDs: UEIDs{RAN: ue.RAN, NoAMF: true}},
		},
	} {
		t.Run(name, func(t *testing.T) { wantParsed(t, c.pdu, c.want) })
	}
}

func TestClause10(t *testing.T) {
	uplink, setup := &UplinkNASTransport{ue, registrationComplete, nrCell}, setupRequest(node(identity.GNB, 1, 32))
	context := &InitialContextSetupRequest{UEIDs: ue, GUAMI: amfID, AllowedNSSAI: []identity.SNSSAI{embb}}
	handover := &HandoverRequest{
		AMF: ue.AMF, Cause: CauseTimeCriticalHandover, Sessions: []SessionSetup{{ID: 5}}, AllowedNSSAI: context.AllowedNSSAI, GUAMI: amfID,
	}
	pathSwitch := &PathSwitchRequest{RAN: ue.RAN, SourceAMF: ue.AMF, Location: nrCell, Sessions: carrying(5, mobilityTransfers()["switch least"])}
	inUplink := func(ies ...IEDiagnostic) Diagnostics {
		return Diagnostics{&Procedure{46, InitiatingMessage, Ignore}, ies}
	}
	unknown := Diagnostics{IEs: []IEDiagnostic{{ID: futureID}}}
	const rejected = CauseAbstractSyntaxErrorReject

	for _, c := range []struct {
		name   string
		pdu    []byte
		answer Message
	}{
		{"10.2 nothing", nil, &ErrorIndication{Cause: CauseTransferSyntaxError}},
		{"10.2 no such kind", []byte{0x60, 46, 0x40, 0}, &ErrorIndication{Cause: CauseTransferSyntaxError}},
		{"10.2 truncated", must(Marshal(uplink))[:20], &ErrorIndication{nil, CauseTransferSyntaxError, inUplink()}},
		{"10.2 truncated IE", edit(uplink, replace(ie.ProtocolIEIDNASPDU, 9, 1)), &ErrorIndication{&ue, CauseTransferSyntaxError, inUplink()}},
		{"10.3.4.1A unknown type of message", []byte{0x80, 1, 0}, &ErrorIndication{Cause: rejected}},
		{"10.3.4.2 no failure message", edit(uplink, add(futureID, Reject)), &ErrorIndication{&ue, rejected, inUplink(unknown.IEs...)}},
		{"10.3.4.2 NG Setup", edit(setup, add(futureID, Reject)), &NGSetupFailure{Cause: rejected, Diagnostics: unknown}},
		{"10.3.4.2 PLMN with letters", edit(setup, replace(ie.ProtocolIEIDGlobalRANNodeID, 0, 0xaa, 0xf9, 7, 0x50, 0, 0, 0, 1)),
			&NGSetupFailure{Cause: rejected, Diagnostics: Diagnostics{IEs: []IEDiagnostic{{ID: 27}}}}},
		{"10.3.4.2 configuration", edit(&RANConfigurationUpdate{}, add(futureID, Reject)), &RANConfigurationUpdateFailure{Cause: rejected, Diagnostics: unknown}},
		{"10.3.4.2 context setup", edit(context, add(futureID, Reject)), &InitialContextSetupFailure{UEIDs: ue, Cause: rejected, Diagnostics: unknown}},
		{"10.3.4.2 context change", edit(&UEContextModificationRequest{UEIDs: ue}, add(futureID, Reject)), &UEContextModificationFailure{ue, rejected, unknown}},
		{"10.3.4.2 suspend", edit(&UEContextSuspendRequest{UEIDs: ue}, add(futureID, Reject)), &UEContextSuspendFailure{ue, rejected, unknown}},
		{"10.3.4.2 resume", edit(&UEContextResumeRequest{UEIDs: ue, ResumeCause: RRCMOData}, add(futureID, Reject)), &UEContextResumeFailure{ue, rejected, unknown}},
		{"10.3.4.2 handover, at the source", edit(handoverRequired(), add(futureID, Reject)), &HandoverPreparationFailure{UEIDs: ue, Cause: rejected, Diagnostics: unknown}},
		{"10.3.4.2 handover, at the target", edit(handover, add(futureID, Reject)),
			&HandoverFailure{UEIDs: UEIDs{AMF: ue.AMF, NoRAN: true}, Cause: rejected, Diagnostics: unknown}},
		{"10.3.4.2 path switch", edit(pathSwitch, add(futureID, Reject)),
			&PathSwitchRequestFailure{ue, carrying(5, &PathSwitchUnsuccessfulTransfer{rejected}), unknown}},
		{"10.3.5 path switch of no known UE", edit(pathSwitch, remove(ie.ProtocolIEIDSourceAMFUENGAPID)),
			&ErrorIndication{&UEIDs{RAN: ue.RAN, NoAMF: true}, rejected, Diagnostics{&Procedure{Code: 25}, []IEDiagnostic{{100, Reject, true}}}}},
		{"10.3.4.2 response", edit(&UEContextReleaseComplete{UEIDs: ue}, add(futureID, Reject)), nil},
		{"10.3.5 missing", edit(uplink, remove(ie.ProtocolIEIDNASPDU)), &ErrorIndication{&ue, rejected, inUplink(IEDiagnostic{38, Reject, true})}},
		{"10.3.5 too little for the failure message", edit(context, remove(ie.ProtocolIEIDRANUENGAPID)),
			&ErrorIndication{&UEIDs{AMF: ue.AMF, NoRAN: true}, rejected, Diagnostics{&Procedure{Code: 14}, []IEDiagnostic{{85, Reject, true}}}}},
		{"10.3.6 repeated", edit(uplink, add(ie.ProtocolIEIDRANUENGAPID, Reject)), &ErrorIndication{&ue, CauseFalselyConstructedMessage, inUplink()}},
		{"10.5 in Error Indication", edit(&ErrorIndication{Cause: rejected}, replace(ie.ProtocolIEIDCause)), nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, err := Parse(c.pdu)
			e, ok := errors.AsType[*ParseError](err)
			if m != nil || !ok {
				t.Fatalf("got %+v, %v", m, err)
			}
			if got := e.Answer(); !reflect.DeepEqual(got, c.answer) {
				t.Errorf("%v:\n got %+v\nwant %+v", err, got, c.answer)
			}
		})
	}
}

func TestDiagnosticsAreBounded(t *testing.T) {
	_, err := Parse(edit(&NGResetAcknowledge{}, func([]protocolIE) []protocolIE {
		return slices.Repeat([]protocolIE{{id: futureID}}, 1000)
	}))
	const want = "protocol/abstract-syntax-error-reject in NGResetAcknowledge: IE 9999 is not comprehended"
	if e, ok := errors.AsType[*ParseError](err); !ok || len(e.Diagnostics.IEs) != maxErrors || !strings.HasPrefix(e.Error(), want) || len(e.Error()) > 200 {
		t.Errorf("got %v", err)
	}
}

func TestUnsupportedProcedure(t *testing.T) {
	for _, c := range []struct {
		procedure Procedure
		name      string
		cause     Cause
	}{
		{Procedure{27, InitiatingMessage, Reject}, "PDUSessionResourceModifyIndication", CauseAbstractSyntaxErrorReject},
		{Procedure{61, InitiatingMessage, Ignore}, "HandoverSuccess", 0},
		{Procedure{24, SuccessfulOutcome, Ignore}, "procedure 24", 0},
		{Procedure{200, InitiatingMessage, Notify}, "procedure 200", CauseAbstractSyntaxErrorIgnoreAndNotify},
	} {
		m := &Unsupported{c.procedure, &ue}
		wantParsed(t, edit(m, add(futureID, Reject)), m)
		var want Message
		if c.cause != 0 {
			want = &ErrorIndication{&ue, c.cause, Diagnostics{Procedure: &c.procedure}}
		}
		if got := m.Answer(); Name(m) != c.name || !reflect.DeepEqual(got, want) {
			t.Errorf("%s, want %s: answer %+v, want %+v", Name(m), c.name, got, want)
		}
	}
}

func TestLibraryPanicIsAnError(t *testing.T) {
	_, err := encode(func(c *coder) { c.value(&ie.Cause{}) }) // a choice with no alternative
	if err == nil || !strings.Contains(err.Error(), "panicked") {
		t.Errorf("got %v", err)
	}
}
