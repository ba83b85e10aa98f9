//! The attributes that are read (DICOM PS3.6). All others are passed over.

use std::fmt;

/// How an attribute's value is written. Files with implicit VR do not say.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Strings with backslashes between them. Decimal numbers are strings too.
    Text,
    /// Numbers of 16 bits.
    Words,
    /// Numbers of 32 bits.
    Longs,
    Doubles,
    /// A sequence of data sets.
    Items,
    /// Only its presence matters.
    Flag,
}

#[derive(Clone, Copy)]
pub struct Tag {
    /// The group in the high half, the element in the low.
    pub number: u32,
    pub kind: Kind,
    name: &'static str,
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

macro_rules! tags {
    ($($constant:ident $number:literal $kind:ident $name:ident)*) => {
        $(pub const $constant: Tag = Tag { number: $number, kind: Kind::$kind, name: stringify!($name) };)*

        pub fn find(number: u32) -> Option<Tag> {
            match number {
                $($number => Some($constant),)*
                _ => None,
            }
        }
    };
}

tags! {
    MEDIA_CLASS 0x0002_0002 Text MediaStorageSOPClassUID
    SYNTAX 0x0002_0010 Text TransferSyntaxUID
    IMAGE_TYPE 0x0008_0008 Text ImageType
    CLASS 0x0008_0016 Text SOPClassUID
    MODALITY 0x0008_0060 Text Modality
    SERIES_DESCRIPTION 0x0008_103e Text SeriesDescription
    COMPONENT 0x0008_9208 Text ComplexImageComponent
    SLICE_THICKNESS 0x0018_0050 Text SliceThickness
    ECHO_TIME 0x0018_0081 Text EchoTime
    INVERSION_TIME 0x0018_0082 Text InversionTime
    ECHO 0x0018_0086 Text EchoNumbers
    SLICE_SPACING 0x0018_0088 Text SpacingBetweenSlices
    TRIGGER_TIME 0x0018_1060 Text TriggerTime
    TILT 0x0018_1120 Text GantryDetectorTilt
    FRAME_ECHO_TIME 0x0018_9082 Doubles EffectiveEchoTime
    B_VALUE 0x0018_9087 Doubles DiffusionBValue
    ECHO_GROUP 0x0018_9114 Items MREchoSequence
    DIFFUSION 0x0018_9117 Items MRDiffusionSequence
    FRAME_TYPE 0x0018_9226 Items MRImageFrameTypeSequence
    SERIES_UID 0x0020_000e Text SeriesInstanceUID
    SERIES_NUMBER 0x0020_0011 Text SeriesNumber
    ACQUISITION 0x0020_0012 Text AcquisitionNumber
    INSTANCE 0x0020_0013 Text InstanceNumber
    POSITION 0x0020_0032 Text ImagePositionPatient
    ORIENTATION 0x0020_0037 Text ImageOrientationPatient
    TIME_POINT 0x0020_0100 Text TemporalPositionIdentifier
    LOCATION 0x0020_1041 Text SliceLocation
    FRAME_CONTENT 0x0020_9111 Items FrameContentSequence
    PLANE_POSITION 0x0020_9113 Items PlanePositionSequence
    PLANE_ORIENTATION 0x0020_9116 Items PlaneOrientationSequence
    FRAME_TIME_POINT 0x0020_9128 Longs TemporalPositionIndex
    DIMENSION_INDEXES 0x0020_9157 Longs DimensionIndexValues
    SAMPLES 0x0028_0002 Words SamplesPerPixel
    PHOTOMETRIC 0x0028_0004 Text PhotometricInterpretation
    PLANAR 0x0028_0006 Words PlanarConfiguration
    FRAMES 0x0028_0008 Text NumberOfFrames
    ROWS 0x0028_0010 Words Rows
    COLUMNS 0x0028_0011 Words Columns
    PIXEL_SPACING 0x0028_0030 Text PixelSpacing
    BITS_ALLOCATED 0x0028_0100 Words BitsAllocated
    BITS_STORED 0x0028_0101 Words BitsStored
    HIGH_BIT 0x0028_0102 Words HighBit
    SIGNED 0x0028_0103 Words PixelRepresentation
    PADDING 0x0028_0120 Words PixelPaddingValue
    FLOAT_PADDING 0x0028_0122 Flag FloatPixelPaddingValue
    DOUBLE_PADDING 0x0028_0123 Flag DoubleFloatPixelPaddingValue
    INTERCEPT 0x0028_1052 Text RescaleIntercept
    SLOPE 0x0028_1053 Text RescaleSlope
    RED_DESCRIPTOR 0x0028_1101 Words RedPaletteColorLookupTableDescriptor
    GREEN_DESCRIPTOR 0x0028_1102 Words GreenPaletteColorLookupTableDescriptor
    BLUE_DESCRIPTOR 0x0028_1103 Words BluePaletteColorLookupTableDescriptor
    RED 0x0028_1201 Words RedPaletteColorLookupTableData
    GREEN 0x0028_1202 Words GreenPaletteColorLookupTableData
    BLUE 0x0028_1203 Words BluePaletteColorLookupTableData
    SEGMENTED_RED 0x0028_1221 Flag SegmentedRedPaletteColorLookupTableData
    LOSSY 0x0028_2110 Text LossyImageCompression
    MODALITY_LUT 0x0028_3000 Items ModalityLUTSequence
    LUT_DESCRIPTOR 0x0028_3002 Words LUTDescriptor
    LUT 0x0028_3006 Words LUTData
    PIXEL_MEASURES 0x0028_9110 Items PixelMeasuresSequence
    VALUE_TRANSFORMATION 0x0028_9145 Items PixelValueTransformationSequence
    REAL_WORLD 0x0040_9096 Items RealWorldValueMappingSequence
    REAL_WORLD_INTERCEPT 0x0040_9224 Doubles RealWorldValueIntercept
    REAL_WORLD_SLOPE 0x0040_9225 Doubles RealWorldValueSlope
    SLIDE_COLUMNS 0x0048_0006 Flag TotalPixelMatrixColumns
    DETECTOR 0x0054_0022 Items DetectorInformationSequence
    SLICES 0x0054_0081 Words NumberOfSlices
    FRAME_OFFSETS 0x3004_000c Text GridFrameOffsetVector
    DOSE_SCALING 0x3004_000e Text DoseGridScaling
    SHARED_GROUPS 0x5200_9229 Items SharedFunctionalGroupsSequence
    FRAME_GROUPS 0x5200_9230 Items PerFrameFunctionalGroupsSequence
}
