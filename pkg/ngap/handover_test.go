package ngap

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

func handoverRequired() *HandoverRequired {
	return &HandoverRequired{
		UEIDs: ue, Cause: CauseTimeCriticalHandover, Target: HandoverTarget{node(identity.GNB, 2, 32), area},
		Sessions: carrying(5, &HandoverRequiredTransfer{}), Container: []byte{0},
	}
}

func TestHandoverToAnotherSystemParses(t *testing.T) {
	for kind, target := range map[HandoverType][]byte{
		Handover5GSToEPS:       {0x40, 0x99, 0xf9, 0x07, 0x00, 0x00, 0x00, 0x10, 0x99, 0xf9, 0x07, 0x00, 0x01},
		Handover5GSToUTRAN:     {0x80, 0x00, 178, 0x00, 8, 0x00, 0x99, 0xf9, 0x07, 0x00, 0x01, 0x00, 0x02},
		Handover5GSToUTRAN + 1: {0x80, 0x27, 0x0f, 0x00, 1, 0x00},
	} {
		m := handoverRequired()
		m.Type = kind
		pdu := edit(m, replace(ie.ProtocolIEIDTargetID, target...))
		m.Target = HandoverTarget{}
		wantParsed(t, pdu, m)
	}
}

func TestHandoverFailureHasNoRANID(t *testing.T) {
	sent := &HandoverFailure{UEIDs: ue, Cause: CauseCellNotAvailable}
	want := &HandoverFailure{UEIDs: UEIDs{AMF: ue.AMF, NoRAN: true}, Cause: CauseCellNotAvailable}
	wantParsed(t, must(Marshal(sent)), want)
	wantParsed(t, edit(sent, add(ie.ProtocolIEIDRANUENGAPID, Ignore)), want)
}

func TestWhatOpensAConnectionIsNotUEAssociated(t *testing.T) {
	for _, m := range []Message{&PathSwitchRequest{}, &HandoverRequest{}} {
		if _, ok := m.(UEAssociated); ok {
			t.Errorf("%s is UEAssociated", Name(m))
		}
	}
}

// The bitmap of received packets has no field, but must reach the target.
func TestRANStatusPassesUnchanged(t *testing.T) {
	count := func(sn, hfn int64) *ie.COUNTValueForPDCPSN12 {
		return &ie.COUNTValueForPDCPSN12{PDCPSN12: &sn, HFNPDCPSN12: &hfn}
	}
	theirs := must(ie.MarshalBinary(&ie.RANStatusTransferTransparentContainer{
		DRBsSubjectToStatusTransferList: &ie.DRBsSubjectToStatusTransferList{List: []ie.DRBsSubjectToStatusTransferItem{{
			DRBID:       &ie.DRBID{Value: 3},
			DRBStatusUL: &ie.DRBStatusUL{Choice: &ie.DRBStatusUL12{ULCOUNTValue: count(5, 1), ReceiveStatusOfULPDCPSDUs: new(toBits(0b101, 3))}},
			DRBStatusDL: &ie.DRBStatusDL{Choice: &ie.DRBStatusDL12{DLCOUNTValue: count(4095, 2)}},
		}}},
	}))
	uplink := must(Parse(edit(&UplinkRANStatusTransfer{ue, []byte{0}}, replace(ie.ProtocolIEIDRANStatusTransferTransparentContainer, theirs...))))
	downlink := must(Marshal((*DownlinkRANStatusTransfer)(uplink.(*UplinkRANStatusTransfer))))
	if !bytes.HasSuffix(downlink, theirs) {
		t.Errorf("%x does not end in %x", downlink, theirs)
	}
	var got RANStatusContainer
	if err := ParseTransfer(theirs, &got); err != nil || !reflect.DeepEqual(got.Bearers, []BearerStatus{{3, 1<<12 | 5, 2<<12 | 4095}}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// The library judges the order and the criticality of a transfer's IEs, and then
// adds unknown extensions.
func TestMobilityTransfersAreTheLibrarys(t *testing.T) {
	transfers := mobilityTransfers()
	for name, theirs := range map[string]libraryValue{
		"setup redundant": &ie.PDUSessionResourceSetupRequestTransfer{}, "set up redundant": &ie.PDUSessionResourceSetupResponseTransfer{},
		"modify redundant": &ie.PDUSessionResourceModifyRequestTransfer{}, "modified redundant": &ie.PDUSessionResourceModifyResponseTransfer{},
		"switch": &ie.PathSwitchRequestTransfer{}, "switched": &ie.PathSwitchRequestAcknowledgeTransfer{},
		"not taken": &ie.PathSwitchRequestSetupFailedTransfer{}, "not switched": &ie.PathSwitchRequestUnsuccessfulTransfer{},
		"required direct": &ie.HandoverRequiredTransfer{}, "admitted": &ie.HandoverRequestAcknowledgeTransfer{},
		"not admitted": &ie.HandoverResourceAllocationUnsuccessfulTransfer{}, "command": &ie.HandoverCommandTransfer{},
		"not prepared": &ie.HandoverPreparationUnsuccessfulTransfer{}, "status": &ie.RANStatusTransferTransparentContainer{},
		"to target": &ie.SourceNGRANNodeToTargetNGRANNodeTransparentContainer{}, "to source": &ie.TargetNGRANNodeToSourceNGRANNodeTransparentContainer{},
		"suspend": &ie.UEContextSuspendRequestTransfer{}, "resume": &ie.UEContextResumeRequestTransfer{}, "resumed": &ie.UEContextResumeResponseTransfer{},
	} {
		want, got := transfers[name], emptyLike(transfers[name])
		ours := must(MarshalTransfer(want))
		if err := ie.UnmarshalBinary(ours, theirs); err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if again := must(ie.MarshalBinary(theirs)); !bytes.Equal(ours, again) {
			t.Errorf("%s:\n got %x\nwant %x", name, ours, again)
		}
		walk(reflect.ValueOf(theirs), extendAll(Ignore, new(int)))
		if err := ParseTransfer(must(ie.MarshalBinary(theirs)), got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
}

func TestUplinkForwardingIsReadPast(t *testing.T) {
	want := mobilityTransfers()["admitted least"].(*HandoverAcknowledgeTransfer)
	offered := must(encode(func(c *coder) {
		uplink := optional(ie.ProtocolIEIDULForwardingUPTNLInformation, Reject, &v6Tunnel, tunnel)
		defer c.extended([]field{uplink}, new(false), new(false), new(false), new(false)).end()
		tunnel(c, &want.Downlink)
		flowsWithForwarding(c, &want.Accepted)
	}))
	var got HandoverAcknowledgeTransfer
	if err := ParseTransfer(offered, &got); err != nil || !reflect.DeepEqual(&got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}
