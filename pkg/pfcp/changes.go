package pfcp

import (
	"slices"

	"github.com/wmnsk/go-pfcp/ie"
)

// Changes are what a Session Modification Request does to the rules.
type Changes struct {
	PDRs Change[PDR, PDRID]
	FARs Change[FAR, FARID]
	URRs Change[URR, URRID]
	QERs Change[QER, QERID]
	BARs Change[BAR, BARID]
}

// Change is what happens to the rules of one kind.
type Change[R, ID any] struct {
	Remove []ID
	Create []R
	Update []Update[R]
}

// Update changes some parameters of a rule and keeps the rest (5.6.3).
type Update[R any] struct {
	Rule R        // its ID and the new values; a zero value removes its parameter
	IEs  []IEType // the parameters that change
}

// Has reports whether the update sets or removes a parameter.
func (u Update[R]) Has(t IEType) bool { return slices.Contains(u.IEs, t) }

// The parameters that an Update can name.
const (
	IEPrecedence         = IEType(ie.Precedence)
	IEPDI                = IEType(ie.PDI)
	IEOuterHeaderRemoval = IEType(ie.OuterHeaderRemoval)
	IEFARID              = IEType(ie.FARID)
	IEURRID              = IEType(ie.URRID)
	IEQERID              = IEType(ie.QERID)

	IEApplyAction          = IEType(ie.ApplyAction)
	IEDestinationInterface = IEType(ie.DestinationInterface)
	IENetworkInstance      = IEType(ie.NetworkInstance)
	IEOuterHeaderCreation  = IEType(ie.OuterHeaderCreation)
	IEInterfaceType        = IEType(ie.TGPPInterfaceType)
	IEBARID                = IEType(ie.BARID)
	IERedundantForwarding  = IEType(ie.RedundantTransmissionForwardingParameters)

	IEMeasurementMethod       = IEType(ie.MeasurementMethod)
	IEReportingTriggers       = IEType(ie.ReportingTriggers)
	IEMeasurementPeriod       = IEType(ie.MeasurementPeriod)
	IEVolumeThreshold         = IEType(ie.VolumeThreshold)
	IEVolumeQuota             = IEType(ie.VolumeQuota)
	IETimeThreshold           = IEType(ie.TimeThreshold)
	IETimeQuota               = IEType(ie.TimeQuota)
	IEInactivityDetectionTime = IEType(ie.InactivityDetectionTime)
	IEMeasurementInformation  = IEType(ie.MeasurementInformation)

	IEGateStatus      = IEType(ie.GateStatus)
	IEMBR             = IEType(ie.MBR)
	IEGBR             = IEType(ie.GBR)
	IEPacketRate      = IEType(ie.PacketRate)
	IEQFI             = IEType(ie.QFI)
	IERQI             = IEType(ie.RQI)
	IEPPI             = IEType(ie.PagingPolicyIndicator)
	IEAveragingWindow = IEType(ie.AveragingWindow)

	IENotificationDelay = IEType(ie.DownlinkDataNotificationDelay)
	IESuggestedPackets  = IEType(ie.SuggestedBufferingPacketsCount)
)

// The parts of a PDI, for a rejection to name.
const (
	IESourceInterface = IEType(ie.SourceInterface)
	IEFTEID           = IEType(ie.FTEID)
	IEUEIPAddress     = IEType(ie.UEIPAddress)
	IESDFFilter       = IEType(ie.SDFFilter)
)

// IsEmpty reports whether the changes change nothing.
func (c Changes) IsEmpty() bool {
	return c.PDRs.len()+c.FARs.len()+c.URRs.len()+c.QERs.len()+c.BARs.len() == 0
}

func (c Change[R, ID]) len() int { return len(c.Remove) + len(c.Create) + len(c.Update) }

// elements are those of 7.5.4.1.
func (c *Changes) elements(sendEndMarker *bool) []element {
	return []element{
		repeated(ie.RemovePDR, &c.PDRs.Remove, wrapped(ie.PDRID, integer[PDRID](2))),
		repeated(ie.RemoveFAR, &c.FARs.Remove, wrapped(ie.FARID, integer[FARID](4))),
		repeated(ie.RemoveURR, &c.URRs.Remove, wrapped(ie.URRID, integer[URRID](4))),
		repeated(ie.RemoveQER, &c.QERs.Remove, wrapped(ie.QERID, integer[QERID](4))),
		repeated(ie.RemoveBAR, &c.BARs.Remove, wrapped(ie.BARID, integer[BARID](1))),
		repeated(ie.CreatePDR, &c.PDRs.Create, createCodec[PDR]()),
		repeated(ie.CreateFAR, &c.FARs.Create, createCodec[FAR]()),
		repeated(ie.CreateURR, &c.URRs.Create, createCodec[URR]()),
		repeated(ie.CreateQER, &c.QERs.Create, createCodec[QER]()),
		repeated(ie.CreateBAR, &c.BARs.Create, createCodec[BAR]()),
		repeated(ie.UpdatePDR, &c.PDRs.Update, updateCodec[PDR]()),
		repeated(ie.UpdateFAR, &c.FARs.Update, farUpdateCodec(sendEndMarker)),
		repeated(ie.UpdateURR, &c.URRs.Update, updateCodec[URR]()),
		repeated(ie.UpdateQER, &c.QERs.Update, updateCodec[QER]()),
		repeated(ie.UpdateBARWithinSessionModificationRequest, &c.BARs.Update, updateCodec[BAR]()),
	}
}

// farUpdateCodec has SNDEM travel inside Update Forwarding Parameters (7.5.4.3),
// which holds nothing else when a FAR stops forwarding. A FAR that leaves no tunnel
// goes without, or a UP function might end the tunnel that it still uses.
func farUpdateCodec(sendEndMarker *bool) codec[Update[FAR]] {
	c, plain := updateCodec[FAR](flags(ie.PFCPSMReqFlags, nil, sendEndMarker)), updateCodec[FAR]()
	marked := c.encode
	c.encode = func(typ uint16, u Update[FAR]) *ie.IE {
		if u.Has(IEOuterHeaderCreation) || u.Has(IERedundantForwarding) || u.Has(IEApplyAction) && u.Rule.Action&Forward == 0 {
			return marked(typ, u)
		}
		return plain.encode(typ, u)
	}
	return c
}

// updateCodec is the codec of an Update IE. The riders are elements that go in
// the rule's inner group without being parameters of the rule.
func updateCodec[R any, P rule[R]](riders ...element) codec[Update[R]] {
	return codec[Update[R]]{
		encode: func(typ uint16, u Update[R]) *ie.IE {
			elements := P(&u.Rule).elements()
			return ie.NewGroupedIE(typ, append(elements[0].ies(), encodeUpdate(elements[1:], u.IEs, riders)...)...)
		},
		decode: func(value []byte) (u Update[R], err error) {
			elements := P(&u.Rule).elements()
			if err = decodeElements(elements[:1], value); err == nil {
				u.IEs, err = decodeUpdate(elements[1:], value, riders)
			}
			return u, blameRule(P(&u.Rule).RuleID(), err)
		},
	}
}

func encodeUpdate(elements []element, changed []IEType, riders []element) (ies []*ie.IE) {
	for _, e := range elements {
		switch {
		case e.members != nil:
			if inner := append(encodeUpdate(e.members, changed, nil), encodeElements(riders)...); inner != nil {
				ies = append(ies, ie.NewGroupedIE(e.updateType, inner...))
			}
		case e.passive || !slices.Contains(changed, IEType(e.typ)):
		case e.zeroIsValue:
			ies = append(ies, e.encode()...)
		default:
			value := e.ies()
			if value == nil {
				value = []*ie.IE{ie.New(e.typ, nil)} // null length removes the parameter
			}
			ies = append(ies, value...)
		}
	}
	return ies
}

func decodeUpdate(elements []element, b []byte, riders []element) (changed []IEType, err error) {
	ies, err := split(b)
	if err != nil {
		return nil, err
	}
	for _, e := range elements {
		if e.members == nil {
			found, err := e.read(ies)
			if err != nil {
				return nil, err
			}
			if found && e.field.IsValid() && !e.passive {
				changed = append(changed, IEType(e.typ))
			}
		} else if i := slices.IndexFunc(ies, func(i tlv) bool { return i.typ == e.updateType }); i >= 0 {
			inner, err := decodeUpdate(slices.Concat(e.members, riders), ies[i].value, nil)
			if err != nil {
				return nil, err
			}
			changed = append(changed, inner...)
		}
	}
	return changed, nil
}

// copyParameters copies the named parameters between two rules' elements.
func copyParameters(to, from []element, which []IEType) {
	for i, e := range from {
		if e.members != nil {
			copyParameters(to[i].members, e.members, which)
		} else if e.field.IsValid() && slices.Contains(which, IEType(e.typ)) {
			to[i].field.Set(e.field)
		}
	}
}
