package io.amoeba.internal.read;

import io.amoeba.internal.translate.Schemas;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A column of one batch, as Arrow's buffers within an array of bytes that is never changed or used
 * again. So it stays whole, with any string taken from it, for as long as anything refers to it.
 * Values have the width that Parquet stores, so a byte or a short takes four bytes.
 */
final class HeapVector extends ColumnVector {
  /** What all batches share. A time is stored in microseconds, and Spark wants nanoseconds. */
  record Shape(DataType type, long unit, List<Shape> children) {
    static Shape of(DataType type) {
      return type instanceof UserDefinedType<?> userType
          ? of(userType.sqlType())
          : new Shape(
              type,
              type.typeName().startsWith("time(") ? 1000 : 1,
              childTypes(type).map(Shape::of).toList());
    }
  }

  private final byte[] batch;
  private final long unit;
  private final int nulls;
  private final long validity;
  private final long firstValidityBit;

  /** The values if they are of one width, and otherwise their offsets. */
  private final long values;

  private final long firstBooleanBit;
  private final long bytes;
  private final HeapVector[] children;

  /** Takes the next array of the {@code description}, as {@code rust/jni/src/batch.rs} gives it. */
  HeapVector(Shape shape, byte[] batch, LongBuffer description) {
    super(shape.type());
    this.batch = batch;
    unit = shape.unit();
    nulls = (int) description.get();
    validity = Platform.BYTE_ARRAY_OFFSET + description.get();
    firstValidityBit = description.get();
    values = Platform.BYTE_ARRAY_OFFSET + description.get();
    firstBooleanBit = description.get();
    bytes = Platform.BYTE_ARRAY_OFFSET + description.get();
    children = new HeapVector[shape.children().size()];
    for (int index = 0; index < children.length; index++) {
      children[index] = new HeapVector(shape.children().get(index), batch, description);
    }
  }

  private static Stream<DataType> childTypes(DataType type) {
    if (type instanceof StructType struct) {
      return Arrays.stream(struct.fields()).map(StructField::dataType);
    } else if (type instanceof ArrayType array) {
      return Stream.of(array.elementType());
    } else if (type instanceof MapType map) {
      return Stream.of(new StructType().add("key", map.keyType()).add("value", map.valueType()));
    } else if (Schemas.isVariant(type)) {
      return Stream.of(DataTypes.BinaryType, DataTypes.BinaryType);
    }
    return Stream.empty();
  }

  private boolean bit(long bitmap, long index) {
    return (Platform.getByte(batch, bitmap + (index >> 3)) >> (index & 7) & 1) != 0;
  }

  private int length(int row) {
    return getInt(row + 1) - getInt(row);
  }

  @Override
  public void close() {}

  @Override
  public boolean hasNull() {
    return nulls > 0;
  }

  @Override
  public int numNulls() {
    return nulls;
  }

  @Override
  public boolean isNullAt(int row) {
    return nulls > 0 && !bit(validity, firstValidityBit + row);
  }

  @Override
  public boolean getBoolean(int row) {
    return bit(values, firstBooleanBit + row);
  }

  @Override
  public byte getByte(int row) {
    return (byte) getInt(row);
  }

  @Override
  public short getShort(int row) {
    return (short) getInt(row);
  }

  @Override
  public int getInt(int row) {
    return Platform.getInt(batch, values + 4L * row);
  }

  @Override
  public long getLong(int row) {
    return Platform.getLong(batch, values + 8L * row) * unit;
  }

  @Override
  public float getFloat(int row) {
    return Platform.getFloat(batch, values + 4L * row);
  }

  @Override
  public double getDouble(int row) {
    return Platform.getDouble(batch, values + 8L * row);
  }

  @Override
  public Decimal getDecimal(int row, int precision, int scale) {
    if (isNullAt(row)) {
      return null;
    }
    if (precision <= Decimal.MAX_LONG_DIGITS()) {
      return Decimal.createUnsafe(
          precision <= Decimal.MAX_INT_DIGITS() ? getInt(row) : getLong(row), precision, scale);
    }
    long low = Platform.getLong(batch, values + 16L * row);
    long high = Platform.getLong(batch, values + 16L * row + 8);
    BigDecimal number =
        high == low >> 63
            ? BigDecimal.valueOf(low, scale)
            : new BigDecimal(
                new BigInteger(ByteBuffer.allocate(16).putLong(high).putLong(low).array()), scale);
    return Decimal.apply(number, precision, scale);
  }

  @Override
  public UTF8String getUTF8String(int row) {
    return isNullAt(row) ? null : UTF8String.fromAddress(batch, bytes + getInt(row), length(row));
  }

  @Override
  public byte[] getBinary(int row) {
    if (isNullAt(row)) {
      return null;
    }
    byte[] copy = new byte[length(row)];
    Platform.copyMemory(batch, bytes + getInt(row), copy, Platform.BYTE_ARRAY_OFFSET, copy.length);
    return copy;
  }

  @Override
  public ColumnarArray getArray(int row) {
    return isNullAt(row) ? null : new ColumnarArray(children[0], getInt(row), length(row));
  }

  @Override
  public ColumnarMap getMap(int row) {
    HeapVector[] entry = children[0].children;
    return isNullAt(row) ? null : new ColumnarMap(entry[0], entry[1], getInt(row), length(row));
  }

  @Override
  public ColumnVector getChild(int ordinal) {
    return children[ordinal];
  }
}
